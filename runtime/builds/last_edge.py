"""Plain Ninja has no step at the end of a build, so each edge works out whether it may be the last.

That one names the failed tasks again, below the output that came after them.
"""

from __future__ import annotations

from ..base import report, storage
from ..model.tasks import Job, Task
from ..records import record
from .build import COUNTS_EDGES, Build
from .context import Context

_ENDED, _FAILED, _EXPECTED = "ended", "failed", "expected"


def expect(build: Build, pending: list[Task], keeps_going: bool) -> None:
    """A Ninja that does not keep going stops so soon after a failure that any edge may be last."""
    build.first(COUNTS_EDGES)
    edges = sum(isinstance(task, Job) for task in pending) if build.options.requested else 0
    build.keep(_EXPECTED, (edges, [task.slug for task in pending if keeps_going]))


def _append(path: str, slug: str) -> None:
    try:
        with open(path, "ab", buffering=0) as file:
            file.write(f"{slug}\n".encode())
    except OSError:
        return  # a full disk


def _slugs(path: str) -> list[str]:
    return (storage.read(path) or b"").decode().split()


def ends(context: Context, task: Task, has_failed: bool) -> bool:
    """Whether it may be the last."""
    build = context.build
    if has_failed:
        build.first(COUNTS_EDGES)
        _append(build.path(_FAILED), task.slug)
    _append(build.path(_ENDED), task.slug)
    ended, failed = _slugs(build.path(_ENDED)), _slugs(build.path(_FAILED))
    edges, pending = build.recall(_EXPECTED) or (0, [])
    if failed not in ([], [task.slug]) and not _will_run(context, pending, set(ended), set(failed)):
        for each in map(context.plan.task, failed):
            _remind(context, each, ended, len(failed))
            context.reporter.line(
                f"vxgen: {report.printable(each.id)} failed; see `{report.how_to_see(each.id)}`"
            )
    return bool(failed) or len(ended) >= edges


def _remind(context: Context, task: Task, ended: list[str], failures: int) -> None:
    later = ended[ended.index(task.slug) + 1 :] if task.slug in ended else []
    lines = sum(record.read_log(slug).count(b"\n") + 2 for slug in later)  # with Ninja's and ours
    if text := report.reminder(record.read_log(task.slug), lines, failures):
        context.reporter.line(text.decode(errors="replace").rstrip())


def _will_run(context: Context, pending: list[str], ended: set[str], stopped: set[str]) -> bool:
    for task in map(context.plan.task, pending):
        if not stopped.isdisjoint(task.deps):
            stopped.add(task.slug)
        elif isinstance(task, Job) and task.slug not in ended:
            return True
    return False
