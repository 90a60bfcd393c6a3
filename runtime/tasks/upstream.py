"""What an edge knows of the tasks before it: their records, as they stand when it starts."""

from __future__ import annotations

from ..base.locks import Lock
from ..state import keys, record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..state.context import Context
    from ..state.plan import Task
    from ..state.record import Record


def _read(task: Task) -> Record:
    with Lock(task.lock or task.slug, shared=True):  # waits if another build is running it
        return record.load(task.slug)


class Upstream:
    def __init__(self, context: Context, task: Task) -> None:
        self._context = context
        self._records: dict[Task, Record] = {}
        self.keys: dict[str, str] = {}
        groups, stack = [], list(task.keyed)
        while stack:
            each = context.plan.task(stack.pop())
            if each.slug in self.keys:
                continue
            self.keys[each.slug] = ""
            if each.command:
                self._records[each] = _read(each)
                self.keys[each.slug] = self._records[each].key
            else:
                groups.append(each)
                stack += each.keyed
        self._groups = sorted(groups, key=lambda each: each.rank)
        for group in self._groups:
            self.keys[group.slug] = keys.compute(context, group, self.keys).digest

    def disturbance(self, reader: Task) -> str | None:
        """After a run: a sign that the task may have read something other than these keys name."""
        from ..files.outputs import first_damaged

        sets = self._context.sets
        for group in self._groups:
            if keys.compute(self._context, group, self.keys).digest != self.keys[group.slug]:
                return f"the packages behind {group.id} changed while it ran"
        for task, before in self._records.items():
            now = record.load(task.slug)
            if task.cached and now.nonce != before.nonce:
                return f"another build replaced the outputs of {task.id} while it ran"
            for set_id in task.inputs:
                label = f"files {sets.definition(set_id).label}"
                if (before.parts or {}).get(label) != keys.of_files(self._context, task, set_id):
                    return f"the inputs of {task.id} changed after that task ran"
            saved = before.snapshot()
            shares_outputs = task.lock and task.lock == reader.lock
            if saved and not shares_outputs and (path := first_damaged(saved)):
                return f"{path}, an output of {task.id}, changed after that task ran"
        return None
