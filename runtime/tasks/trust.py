"""After a command succeeds: did it really read what its key says?"""

from __future__ import annotations

import os
import time

from ..files import snapshot, witness
from ..state import keys, sources

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..files.witness import Signature
    from ..state.context import Context
    from ..state.keys import Key
    from ..state.plan import Task
    from .upstream import Upstream

_GLANCE_EVERY = 0.05


def _written_inputs(context: Context, task: Task) -> dict[str, str]:
    """Path to "added", "removed", "changed" or "rewritten" (with the same bytes)."""
    earlier = context.sets.snapshots
    context.look_again()
    for set_id in task.inputs:
        context.sets.digest(set_id)
    written = {}
    for set_id, after in context.sets.snapshots.items():
        before = earlier[set_id]
        if before.packed_signatures == after.packed_signatures and before.digest == after.digest:
            continue
        old = before.signatures()
        for path, sig in after.signatures().items():
            # A new hard link to a file moves its ctime, and nothing else.
            if path in old and old[path] != sig and (old[path][1:] != sig[1:] or not _linked(path)):
                written[path] = "rewritten"
        written.update(snapshot.changes(before.table(), after.table()))
    return written


def _linked(path: str) -> bool:
    return os.path.exists(path) and os.stat(path).st_nlink > 1


class Lookout:
    """Glances at a running task's inputs, to catch an edit that is undone before the task ends."""

    def __init__(self, context: Context) -> None:
        self._snapshots = list(context.sets.snapshots.values())
        self._files: dict[str, tuple[Signature | None, str]] = {}
        self._next = time.monotonic() + _GLANCE_EVERY
        self.edited: set[str] = set()

    def glance(self) -> None:
        started = time.monotonic()
        if started < self._next:
            return
        while self._snapshots:
            table = self._snapshots[-1].table()
            self._files.update(
                (p, (sig, table[p][-32:])) for p, sig in self._snapshots.pop().signatures().items()
            )
        for path, (known, content) in self._files.items():
            sig = witness.followed(path)
            if sig != known and sig and sig[2]:  # absent or empty is how a rewrite begins
                self._files[path] = sig, content
                if sources.measure(sources.FILE, path) != content and witness.followed(path) == sig:
                    self.edited.add(path)
        self._next = time.monotonic() + max(_GLANCE_EVERY, 30 * (time.monotonic() - started))


def doubt(
    context: Context,
    task: Task,
    key: Key,
    upstream: Upstream,
    edited: set[str],
    habitual: tuple[str, ...],
) -> tuple[str | None, tuple[str, ...]]:
    """Why a cached task's result must not be saved under `key`, and the inputs that it rewrote.

    The same bytes as before are no proof: it may have read an edit that was undone. They are put
    down to the task if it did the same last time, or if its inputs are `lenient`.
    """
    if key.unknown:
        return f"{key.unknown} has no trusted result", habitual
    written = _written_inputs(context, task) | dict.fromkeys(edited, "changed")
    rewritten = tuple(path for path, how in written.items() if how == "rewritten")
    if suspects := written.keys() - {
        path for path in rewritten if task.lenient or path in habitual
    }:
        path = min(suspects)
        how = "changed" if written[path] == "changed" else f"was {written[path]}"
        return f"its input {path} {how} while it ran", rewritten
    return upstream.disturbance(task), rewritten


def after_uncached(
    context: Context, task: Task, key: Key, upstream: Upstream, generated: tuple[str, ...]
) -> tuple[Key, bool, tuple[str, ...]]:
    """An uncached task's key, whether dependents may build on it, and the files it generates.

    Such a task may write into its own project, so its key is taken afterwards. A changed file is
    put down to the task only if the task is known to write it; otherwise a person may have.
    """
    if not task.inputs:
        return key, True, ()
    written = _written_inputs(context, task)
    own = [path for path, how in written.items() if how != "changed" or path in generated]
    trusted = len(own) == len(written) and not upstream.disturbance(task)
    return keys.compute(context, task, upstream.keys), trusted, tuple(own or generated)
