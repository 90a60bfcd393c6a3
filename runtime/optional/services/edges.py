"""The edges of a build that has services. It stays for those asked for, then stops them all.

Each service's edge names the ending as a validation. Through a dyndep file, the check gives that
every requested task as an input, so that it starts last and holds no job slot that another needs.
"""

from __future__ import annotations

import os
import select
import signal
import time

from vxgen_runtime.base import layout, storage
from vxgen_runtime.base.locks import Lock
from vxgen_runtime.base.report import printable
from vxgen_runtime.builds.build import Build
from vxgen_runtime.builds.context import Context
from vxgen_runtime.model.hints import Iterable, Mapping
from vxgen_runtime.model.tasks import Group, Service
from vxgen_runtime.plan.file import Plan
from vxgen_runtime.process import identity, stops

from ..terminal import access, reporters
from . import control
from .audience import ANNOUNCED, HOLDING
from .state import Handle

_TIME_TO_READ, _TIME_TO_DIE = 0.5, 0.5


def asked_for(plan: Plan, requested: Iterable[str]) -> list[str]:
    """The services among `requested`, or behind nothing but groups."""
    found, stack = {}, list(requested)
    while stack:
        task = plan.task(stack.pop())
        if task.slug not in found:
            found[task.slug] = isinstance(task, Service)
            stack += task.deps if isinstance(task, Group) else ()
    return [slug for slug, service in found.items() if service]


def status(held: Mapping[str, str]) -> str:
    """`held` has ids by slug. Empty if none is up, or if one has failed and so ends the build."""
    up = control.still_up(held)
    if len(up) == len(held):
        return "vxgen: services are up; Ctrl-C stops them"
    if not up or any(Handle(slug).read().failure for slug in held):
        return ""
    return printable(f"vxgen: still up: {', '.join(held[slug] for slug in up)}; Ctrl-C stops them")


class Services:
    def __init__(self, build: Build) -> None:
        self._build = build

    def start(self, context: Context, task: Service, upstream: Mapping[str, str]) -> None:
        control.start(context, task, upstream, keep_stdout=True)

    await_ready = staticmethod(control.await_ready)

    def arrange(self, plan: Plan, services: list[str]) -> None:
        build, requested = self._build, self._build.options.requested
        held = [
            task for task in map(plan.task, asked_for(plan, requested)) if isinstance(task, Service)
        ]
        typed_into = [task.slug for task in held if access.gets_keyboard(build.options, task)]
        ids = {task.slug: task.id for task in held}
        stored = (services, ids, "".join(typed_into[:1])) if requested else ([], {}, "")
        build.keep("services", stored)
        stamps = "".join(f" {layout.STAMPS}/{slug}" for slug in sorted(requested))
        text = f"# {build.owner}\nninja_dyndep_version = 1\n"
        text += f"build {layout.ANNOUNCE}: dyndep |{stamps}\n"
        with Lock(layout.END_INPUTS):
            # Another Ninja that was started with us may be about to read the one that is there.
            first = (storage.read(layout.END_INPUTS) or b"").partition(b"\n")[0]
            other = first[2:].decode(errors="replace")
            if other != build.owner and identity.alive(other):
                age = time.time() - os.stat(layout.END_INPUTS).st_mtime
                time.sleep(min(max(_TIME_TO_READ - age, 0), _TIME_TO_READ))
            storage.write(layout.END_INPUTS, text.encode())

    def _services(self) -> tuple[list[str], dict[str, str], str]:
        """All of them, the ids of those that were asked for, and the one with the keyboard."""
        return self._build.recall("services") or ([], {}, "")

    def announce(self) -> bool:
        if (held := self._services()[1]) and (text := status(held)):
            self._build.first(ANNOUNCED)
            reporters.of(self._build).line(text)
        return True

    def hold(self) -> bool:
        """An edge apart from `announce`, since Ninja passes no signal on to one on the console."""
        build, (services, held, typed_into) = self._build, self._services()
        try:
            build.first(HOLDING)
            if typed_into:
                reporters.of(build).output("", b"", True)  # which clears Ninja's status line
            with control.keys_for(build, typed_into):
                control.hold(held, build.owner, lambda: _heed_missed_ctrl_c(build))
        finally:
            if stops.was_ctrl_c():
                identity.join_group_of(build.owner)
            succeeded = control.release(services, build)
        return succeeded


def _heed_missed_ctrl_c(build: Build) -> None:
    """The shell and Python can lose one as they start. Ninja then shuts our pipe, and waits."""
    output = select.poll()
    output.register(1, select.POLLOUT)  # macOS reports nothing if asked for nothing
    if any(events & (select.POLLERR | select.POLLHUP) for _, events in output.poll(0)):
        time.sleep(_TIME_TO_DIE)  # a Ninja that is killed shuts it too
        if identity.alive(build.owner):
            stops.note(signal.SIGINT)
            raise KeyboardInterrupt
