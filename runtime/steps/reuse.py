"""The two ways not to run a task: its outputs are in place, or the cache has them."""

from __future__ import annotations

from ..base import report
from ..base.errors import describe
from ..base.report import Result
from ..cache.local import Cache
from ..inputs.task_inputs import TaskInputs
from ..model.tasks import Task
from ..records import record
from ..records.record import Record

IN_PLACE = "outputs"  # as the source of a hit


def result(inputs: TaskInputs, cache: Cache | None) -> Result | None:
    """None on a miss. The caller holds the task's lock."""
    if not inputs.may_reuse:
        return None
    if hit := inputs.in_place():
        record.save(inputs.task.slug, hit.record)  # so that next time `stat` will do
        return as_it_is(inputs.task, hit.record).replace(by_trace=hit.by_trace)
    if cache is None:
        return None
    for match in inputs.matches(cache):
        try:
            if entry := cache.open(match.key):
                from . import restore

                if found := restore.result(inputs, cache, match, entry):
                    return found
        except OSError as error:
            text = f"could not restore from the cache: {describe(error)}"
            inputs.context.warn(inputs.task, text, once="cache")
    return None


def as_it_is(task: Task, last: Record) -> Result:
    return Result(
        task=task.id,
        status=report.CURRENT,
        source=IN_PLACE,
        key=last.key,
        saved_ms=last.duration_ms,
        entries=last.entries or (last.key,),
    )
