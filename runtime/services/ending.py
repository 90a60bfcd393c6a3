"""The end of a build that has services: stay for those asked for, then stop them all.

Each service's edge names it as a validation. The check gives it, through a dyndep file, every
requested task as an input, so that it starts last and holds no job slot that another needs.
"""

from __future__ import annotations

import os
import time

from ..base import layout, storage
from ..base.locks import Lock
from ..process import identity

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from ..state.build import Build
    from ..state.plan import Plan

HOLDING = "vxgen: services are up; Ctrl-C stops them"
_TIME_TO_READ = 0.5


def asked_for(plan: Plan, requested: Iterable[str]) -> list[str]:
    """The services among `requested`, or behind nothing but groups."""
    found, stack = {}, list(requested)
    while stack:
        task = plan.task(stack.pop())
        if task.slug not in found:
            found[task.slug] = task.service
            stack += () if task.command else task.deps
    return [slug for slug, service in found.items() if service]


def arrange(plan: Plan, build: Build, services: list[str]) -> None:
    requested = build.options.requested
    stored = (services, asked_for(plan, requested)) if requested else ([], [])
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


def _services(build: Build) -> tuple[list[str], list[str]]:
    """(all of this build's, those that were asked for)."""
    return storage.load(build.path("services")) or ([], [])


def announce(build: Build) -> bool:
    if _services(build)[1]:
        build.reporter().line(HOLDING)
    return True


def hold(build: Build) -> bool:
    """An edge apart from `announce`, since Ninja passes no signal on to one on the console."""
    from . import control

    services, held = _services(build)
    try:
        control.hold(held, build.owner)
    finally:
        succeeded = control.release(services, build.owner)
    return succeeded
