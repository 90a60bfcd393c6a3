"""The end of a build that has services: stay for those asked for, then stop them all.

Each service's edge names it as a validation. The check gives it, through a dyndep file, every
requested task as an input, so that it starts last and holds no job slot that another needs.
"""

from __future__ import annotations

import os
import time

from vxgen_runtime.base import layout, storage
from vxgen_runtime.base.locks import Lock
from vxgen_runtime.base.report import printable
from vxgen_runtime.model.tasks import Group, Service
from vxgen_runtime.process import identity, stops

from ..terminal import access, reporters
from .audience import ANNOUNCED, HOLDING
from .state import Handle

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping

    from vxgen_runtime.builds.build import Build
    from vxgen_runtime.plan.file import Plan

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
    from . import control

    up = control.still_up(held)
    if len(up) == len(held):
        return "vxgen: services are up; Ctrl-C stops them"
    if not up or any(Handle(slug).read().failure for slug in held):
        return ""
    return printable(f"vxgen: still up: {', '.join(held[slug] for slug in up)}; Ctrl-C stops them")


def arrange(plan: Plan, build: Build, services: list[str]) -> None:
    requested = build.options.requested
    held = [
        task for task in map(plan.task, asked_for(plan, requested)) if isinstance(task, Service)
    ]
    typed_into = [task.slug for task in held if access.gets_keyboard(build.options, task)]
    ids = {task.slug: task.id for task in held}
    stored = (services, ids, "".join(typed_into[:1])) if requested else ([], {}, "")
    storage.dump(build.path("services"), stored)
    stamps = "".join(f" {layout.STAMPS}/{slug}" for slug in sorted(requested))
    text = f"# {build.owner}\nninja_dyndep_version = 1\nbuild {layout.ANNOUNCE}: dyndep |{stamps}\n"
    with Lock(layout.END_INPUTS):
        # Another Ninja that was started with us may be about to read the one that is there.
        other = (
            (storage.read(layout.END_INPUTS) or b"")
            .partition(b"\n")[0][2:]
            .decode(errors="replace")
        )
        if other != build.owner and identity.alive(other):
            age = time.time() - os.stat(layout.END_INPUTS).st_mtime
            time.sleep(min(max(_TIME_TO_READ - age, 0), _TIME_TO_READ))
        storage.write(layout.END_INPUTS, text.encode())


def _services(build: Build) -> tuple[list[str], dict[str, str], str]:
    """All of this build's, the ids of those that were asked for, and the one with the keyboard."""
    return storage.load(build.path("services")) or ([], {}, "")


def announce(build: Build) -> bool:
    if (held := _services(build)[1]) and (text := status(held)):
        build.first(ANNOUNCED)
        reporters.of(build).line(text)
    return True


def _heed_missed_ctrl_c(build: Build) -> None:
    """The shell and Python can lose one as they start. Ninja then shuts our pipe, and waits."""
    import select
    import signal

    output = select.poll()
    output.register(1, 0)
    if any(events & (select.POLLERR | select.POLLHUP) for _, events in output.poll(0)):
        time.sleep(_TIME_TO_DIE)  # a Ninja that is killed shuts it too
        if identity.alive(build.owner):
            stops.note(signal.SIGINT)
            raise KeyboardInterrupt


def hold(build: Build) -> bool:
    """An edge apart from `announce`, since Ninja passes no signal on to one on the console."""
    from . import control

    services, held, typed_into = _services(build)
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
