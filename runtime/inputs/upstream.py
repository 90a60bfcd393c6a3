"""What an edge knows of the tasks before it: their records, as they stand when it starts."""

from __future__ import annotations

from ..base import digest
from ..builds.context import Context
from ..files import entries, witness
from ..files.snapshot import Snapshot
from ..keys.compute import key_of, with_present_files
from ..keys.key import HOISTED, Key
from ..model.hints import Callable, Collection
from ..model.tasks import Cached, Group, Task
from ..records import record
from ..records.record import Record
from ..tools import facts


def _read(context: Context, task: Task) -> Record:
    with context.lock(task, shared=True):  # waits if another build is running it
        return record.load(task.slug)


class Upstream:
    def __init__(self, context: Context, task: Task) -> None:
        self._context = context
        self._records: dict[Task, Record] = {}
        self.keys: dict[str, str] = {}  # by slug
        groups, stack = [], list(task.inputs.upstream)
        while stack:
            each = context.plan.task(stack.pop())
            if each.slug in self.keys:
                continue
            self.keys[each.slug] = ""
            if isinstance(each, Group):
                groups.append(each)
                stack += each.inputs.upstream
            elif context.waits_for(task, each):
                self._records[each] = _read(context, each)
                self.keys[each.slug] = self._records[each].key
        self._groups: dict[Group, Key] = {}
        for group in sorted(groups, key=lambda each: each.rank):
            self._groups[group] = key_of(context, group, self.keys)
            self.keys[group.slug] = self._groups[group].digest

    def disturbance(self, reader: Task, written: Collection[str]) -> str:
        """After a run: any sign that the task may have read something other than these keys name.

        `written` are the files that the task itself is known to have changed.
        """
        outputs = self._context.outputs(reader) if isinstance(reader, Cached) else None
        known = {*written, *(path for each in self._records.values() for path in each.rewrote)}

        def explained(path: str) -> bool:
            return path in known or facts.nobody_edits(path) or bool(outputs and outputs.has(path))

        for group, key in self._groups.items():
            if self._files_changed(group, key, explained):
                name = group.project if group.is_placeholder else group.id
                return f"{name} or a dependency of it changed while it ran"
        for task, before in self._records.items():
            if isinstance(task, Cached) and record.load(task.slug).nonce != before.nonce:
                return f"another build replaced the outputs of {task.id} while it ran"
            if self._files_changed(task, Key.of(before) or Key({}, {}), explained):
                return f"the inputs of {task.id} changed after that task ran"
            if task.lock != reader.lock and (path := _first_damaged(before.snapshot())):
                return f"{path}, an output of {task.id}, changed after that task ran"
        return ""

    def _files_changed(self, task: Task, before: Key, explained: Callable[[str], bool]) -> bool:
        now = with_present_files(self._context, task, before)
        for (_, name), _ in now.changed_parts(before):
            paths = [path for path, _ in now.changed_files(before, name)]
            if name != HOISTED and (not paths or not all(map(explained, paths))):
                return True
        return False


def _first_damaged(saved: Snapshot) -> str | None:
    """A file of `saved` that is gone or altered. What was added beside them does not count.

    Nor does a compiler's state, which the project's other tasks replace or wipe.
    """
    table = saved.table()
    for path, sig in saved.signatures().items():
        if witness.of(path) != sig and not facts.is_compiled(path):
            if not digest.is_of_file(entries.content(table[path]), path):
                return path
    return None
