"""When `tsc` may keep its state from one run to the next, which makes it several times faster.

It trusts that the files it once wrote are still there, and that no file is older than it looks. So
the state stays only beside unwiped outputs that are as the task left them, and is dated back so
that `tsc` compares contents.
"""

from __future__ import annotations

import os

from ..base import layout
from ..files import witness
from ..records import ownership
from ..tools import tsc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..builds.context import Context
    from ..files.entries import Table
    from ..files.witness import Signature
    from ..model.tasks import Cached
    from ..records.record import Record

_SOURCES = (".ts", ".tsx", ".mts", ".cts")
_EMITTED = (".js", ".jsx", ".mjs", ".cjs", ".d.ts", ".d.mts", ".d.cts")


def _applies(task: Cached) -> bool:
    here = task.command.sandbox is None and not task.command.on_cluster
    unwiped_outputs = task.outputs.declared() and not task.outputs.wipe
    return here and unwiped_outputs and os.path.exists(f"{layout.prefix(task.dir)}tsconfig.json")


def written(context: Context, task: Cached, began: int) -> dict[str, Signature]:
    """After a run, for its record."""
    if not _applies(task):
        return {}
    found = tsc.find(task, context.plan.settings.cache_dir, context.sets.ignore)
    signatures = zip(found, map(witness.followed, found), strict=True)
    return {path: sig for path, sig in signatures if sig and not witness.is_old_enough(sig, began)}


def keep(context: Context, task: Cached, last: Record, outputs: Table) -> set[str]:
    """Before a run: the files that may stay, each dated back."""
    if last.compiler_state is None or not (context.options.reuses and _applies(task)):
        return set()
    if not ownership.still_there(last, outputs):
        return set()
    own = last.produced().keys() - set(last.carried)
    kept = {path for path in own if last.restored and path.endswith(tsc.NAMES)}
    kept.update(p for p, sig in last.compiler_state.items() if witness.followed(p) == sig)
    kept = {path for path in kept if not context.sets.ignore.tracks(path)}
    for path in kept:
        os.utime(path, (1, 1))
    return kept


def lost_an_output(context: Context, task: Cached, before: Table, after: Table) -> bool:
    """As when the command clears `dist/` first, and `tsc` then writes only what has changed."""
    gone = {_stem(path) for path in before.keys() - after.keys() if path.endswith(_EMITTED)}
    return bool(gone) and any(
        path.endswith(_SOURCES) and _stem(path) in gone
        for each in task.inputs.sets
        for path in context.sets.snapshot(each).table()
    )


def _stem(path: str) -> str:
    return os.path.basename(path).partition(".")[0]
