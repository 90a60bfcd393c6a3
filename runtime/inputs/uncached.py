"""The inputs of a task that always runs. Its key is only for its dependents."""

from __future__ import annotations

from ..base import digest
from ..builds.context import Context
from ..commands import command, environment
from ..files import witness
from ..keys.compute import key_of
from ..model.hints import Any
from ..model.tasks import Job, Task
from ..process.child import Exit
from ..records import record
from .edits import written_inputs
from .monitor import Monitor, Verdict
from .task_inputs import TaskInputs
from .upstream import Upstream


def _invocation(context: Context, task: Task) -> str:
    assert isinstance(task, Job)
    variables = [field for pair in sorted(environment.forwarded(task).items()) for field in pair]
    line = command.line(task, context.args(task))
    return digest.of_fields(task.inputs.definition, line, *variables)


class UncachedInputs(TaskInputs):
    def plainly_hold(self) -> bool:
        """When two builds overlap, one run serves both if nothing that it could read changed."""
        context, task, last = self.context, self.task, self.last
        if context.options.force or not (last.key and 0 < context.options.began * 1e9 < last.ended):
            return False
        if last.invocation != _invocation(context, task):
            return False
        for each in context.plan.closure([task.slug]):
            for set_id in each.inputs.every_set():
                context.sets.digest(set_id)
            if each is not task and isinstance(each, Job):
                if record.load(each.slug).ended > last.began:
                    return False
        return all(
            witness.changed_at(sig) < last.began or path in last.generated
            for found in context.sets.snapshots.values()
            for path, sig in found.signatures().items()
        )

    def causes(self) -> list[str]:
        return ["always runs"]

    def monitor(self) -> Monitor:
        return _Monitor.without_outputs(self.context, self.task, self.key, self.last)


class _Monitor(Monitor):
    def judge(self, ended: Exit, failed: bool, upstream: Upstream) -> Verdict:
        return self.untrusted if failed else verdict(self, upstream)

    def for_record(self) -> dict[str, Any]:
        return super().for_record() | {"invocation": _invocation(self.context, self.task)}


def verdict(run: Monitor, upstream: Upstream) -> Verdict:
    """Of a success. Such a task may write into its own project, so its key is taken afterwards.

    A changed file is put down to the task only if the task is known to write it.
    """
    context, task, known = run.context, run.task, run.untrusted.generated
    if not task.inputs.sets:
        return Verdict(key=run.key.digest, afterwards=run.key, generated=())
    written = written_inputs(context, task)
    own = {path for path, how in written.items() if how != "changed" or path in known}
    if rest := written.keys() - own:
        from ..outputs import rewrites

        own |= rewrites.by_task(context, task, rest, run.began)
    trusted = len(own) == len(written) and not upstream.disturbance(task, own)
    key, generated = key_of(context, task, upstream.keys), tuple(sorted(own) or known)
    return Verdict(key=key.digest * trusted, afterwards=key, rewrote=generated, generated=generated)
