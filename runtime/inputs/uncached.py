"""When two builds overlap, one run of an uncached task may serve both."""

from __future__ import annotations

from ..base import digest
from ..commands import command, environment
from ..files import witness
from ..model.tasks import Job
from ..records import record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..builds.context import Context
    from ..model.tasks import Uncached
    from ..records.record import Record


def invocation(context: Context, task: Uncached) -> str:
    variables = [field for pair in sorted(environment.forwarded(task).items()) for field in pair]
    return digest.of_fields(
        task.inputs.definition, command.line(task, context.args(task)), *variables
    )


def has_just_run(context: Context, task: Uncached, last: Record) -> bool:
    """Whether it ended during this build, and nothing it could read changed since it began."""
    began, ended = last.began, last.ended
    options = context.options
    if options.force or not (last.key and 0 < options.began * 1e9 < ended):
        return False
    if last.invocation != invocation(context, task):
        return False
    for each in context.plan.closure([task.slug]):
        for set_id in each.inputs.every_set():
            context.sets.digest(set_id)
        if each is not task and isinstance(each, Job) and record.load(each.slug).ended > began:
            return False
    return all(
        witness.changed_at(sig) < began or path in last.generated
        for found in context.sets.snapshots.values()
        for path, sig in found.signatures().items()
    )
