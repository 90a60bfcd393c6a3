"""After a command succeeds: did it really read what its key says?"""

from __future__ import annotations

import os

from . import keys
from .files import snapshot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .context import Context
    from .keys import Key
    from .plan import Task
    from .upstream import Upstream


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


def doubt(context: Context, task: Task, key: Key, upstream: Upstream) -> str | None:
    """Why the result of a cached task must not be saved under `key`, if it must not."""
    if key.unknown:
        return f"{key.unknown} has no trusted result"
    # The same bytes are no comfort: it may have read an edit that was undone before it ended.
    if written := _written_inputs(context, task):
        path = min(written)
        how = "changed" if written[path] == "changed" else f"was {written[path]}"
        return f"its input {path} {how} while it ran"
    return upstream.disturbance(task)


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
