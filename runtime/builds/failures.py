"""Under plain Ninja, names the failed tasks again once other output has come after them."""

from __future__ import annotations

import os

from ..base import report, storage
from ..model.tasks import Job
from .build import FAILURES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..model.tasks import Task
    from .build import Build
    from .context import Context

_ENDED, _FAILED, _EXPECTED = "ended", "failed", "expected"


def expect(build: Build, pending: list[Task]) -> None:
    """For a Ninja that keeps going. Any other stops so soon that each edge may be its last."""
    build.first(FAILURES)
    storage.dump(build.path(_EXPECTED), [task.slug for task in pending])


def _append(path: str, slug: str) -> None:
    try:
        with open(path, "ab", buffering=0) as file:
            file.write(f"{slug}\n".encode())
    except OSError:
        return  # a full disk


def _slugs(path: str) -> list[str]:
    return (storage.read(path) or b"").decode().split()


def edge_ends(context: Context, task: Task, has_failed: bool) -> None:
    """For one that failed, and for every edge once the build has noted `FAILURES`."""
    build = context.build
    if not build.owner:
        return
    if has_failed:
        build.first(FAILURES)
        _append(build.path(_FAILED), task.slug)
    if keeps_going := os.path.exists(build.path(_EXPECTED)):
        _append(build.path(_ENDED), task.slug)
    failed = _slugs(build.path(_FAILED))
    if failed not in ([], [task.slug]) and not (keeps_going and _more_will_run(context, failed)):
        for each in map(context.plan.task, failed):
            context.reporter.line(
                f"vxgen: {report.printable(each.id)} failed; see `{report.how_to_see(each.id)}`"
            )


def _more_will_run(context: Context, failed: list[str]) -> bool:
    build, stopped = context.build, set(failed)
    ended = set(_slugs(build.path(_ENDED)))
    for task in map(context.plan.task, storage.load(build.path(_EXPECTED)) or ()):
        if not stopped.isdisjoint(task.deps):
            stopped.add(task.slug)
        elif isinstance(task, Job) and task.slug not in ended:
            return True
    return False
