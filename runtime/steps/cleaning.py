"""`vxgen clean`, for one task."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..files import entries, outputs
from ..optional.observing.traces import own
from ..outputs import origins
from ..records import ownership, record

if TYPE_CHECKING:
    from ..builds.context import Context
    from ..model.tasks import Cached


def clean(context: Context, task: Cached) -> tuple[int, set[str]]:
    """How many files went, and the outputs that may not have. The caller holds the task's lock."""
    declared, last, ignore = context.outputs(task), record.load(task.slug), context.sets.ignore
    origins.catch_up(context, task, last)
    present = declared.scan(last.snapshot()).table()
    written, others = ownership.written(last, declared, ignore), set[str]()
    if task.auto:
        present = outputs.table_of(own.unchanged(last, ignore), last.snapshot())
        written, others = present, set(entries.without_folders(last.produced()))
    elif not task.outputs.wipe:
        others = set(entries.without_folders(present))
        present = {path: present[path] for path in ownership.still_own(last, present, ignore)}
    wipe = context.wipe(declared)
    wipe.run(present, last.produced(), written, {})
    wipe.warn_of_lost_commits()
    return len(entries.without_folders(present)), others
