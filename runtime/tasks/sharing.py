"""When two builds overlap, one run of an uncached task may serve both."""

from __future__ import annotations

from ..base import digest
from ..process import command, environment
from ..state import record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..state.context import Context
    from ..state.plan import Task
    from ..state.record import Record


def invocation(context: Context, task: Task) -> str:
    variables = [field for pair in sorted(environment.forwarded(task).items()) for field in pair]
    return digest.of_fields(task.definition, command.line(task, context.args(task)), *variables)


def served(context: Context, task: Task, last: Record) -> bool:
    """Whether it ended during this build, and nothing it could read changed since it began."""
    began, ended = last.span
    options = context.options
    if task.cached or options.force or not (last.key and 0 < options.began * 1e9 < ended):
        return False
    if last.invocation != invocation(context, task):
        return False
    for each in context.plan.closure([task.slug]):
        for set_id in each.inputs or each.watched:
            context.sets.digest(set_id)
        if each is not task and each.command and record.load(each.slug).span[1] > began:
            return False
    return all(
        sig[0] < began or path in last.generated
        for found in context.sets.snapshots.values()
        for path, sig in found.signatures().items()
    )
