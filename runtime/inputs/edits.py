"""Notices writes to a task's inputs: while it runs, and by comparing afterwards."""

from __future__ import annotations

import time

from ..base import digest
from ..builds.context import Context
from ..files import entries, witness
from ..files.witness import Signature
from ..model.tasks import Task

SAME_BYTES = "rewritten"  # beside "added", "removed" and "changed"
_POLL_EVERY = 0.05


def written_inputs(context: Context, task: Task) -> dict[str, str]:
    """By path, what has happened since the context last looked. It looks again."""
    earlier = context.sets.snapshots
    context.look_again()
    for set_id in task.inputs.sets:
        context.sets.digest(set_id)
    written = {}
    for set_id, after in context.sets.snapshots.items():
        before = earlier[set_id]
        if before.is_untouched_in(after):
            continue
        old = before.signatures()
        for path, sig in after.signatures().items():
            if path in old and old[path] != sig and not witness.only_linked(path, old[path], sig):
                written[path] = SAME_BYTES
        written.update(entries.changes(before.table(), after.table()))
    return written


class InputPoller:
    """Looks at a running task's inputs, to catch an edit that is undone before the task ends."""

    def __init__(self, context: Context, task: Task) -> None:
        seen, outputs = context.sets.snapshots, task.inputs.among_outputs
        self._snapshots = [seen[each] for each in seen if each not in outputs]
        self._files: dict[str, tuple[Signature | None, str]] = {}
        self._next = time.monotonic() + _POLL_EVERY
        self.edited: set[str] = set()

    def poll(self) -> None:
        started = time.monotonic()
        if started < self._next:
            return
        while self._snapshots:
            found = self._snapshots.pop()
            table = found.table()
            for path, signature in found.signatures().items():
                self._files[path] = signature, entries.content(table[path])
        for path, (known, content) in self._files.items():
            sig = witness.followed(path)
            if sig != known and sig and witness.size(sig):  # a rewrite begins absent or empty
                self._files[path] = sig, content
                if not digest.is_of_file(content, path) and witness.followed(path) == sig:
                    self.edited.add(path)
        self._next = time.monotonic() + max(_POLL_EVERY, 30 * (time.monotonic() - started))
