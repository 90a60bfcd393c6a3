"""Outputs with `wipe: false`, which share their folders with files that are not the task's."""

from __future__ import annotations

from ..files.entries import is_folder, same_content
from .record import Ownership

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..files.entries import Table
    from ..files.ignore import Ignore
    from ..files.outputs import OutputFiles
    from ..files.snapshot import Snapshot
    from .record import Record


def still_there(last: Record, found: Table) -> bool:
    carried = set(last.carried)
    return all(
        path in found if path in carried else found.get(path) == entry
        for path, entry in last.produced().items()
    )


def _ownership(known: Ownership, before: Table, after: Table, untouched: set[str]) -> Ownership:
    created = {path for path in after if path not in before}.union(known.created) & after.keys()
    return Ownership(created=tuple(sorted(created)), carried=tuple(sorted(untouched - created)))


def after_run(known: Ownership, before: Snapshot, after: Snapshot, others: set[str]) -> Ownership:
    """`others` held bytes that were not the task's. Unless it wrote one, that is its no longer."""
    old = before.signatures()
    untouched = {path for path, sig in after.signatures().items() if old.get(path) == sig}
    known = known.replace(created=tuple(set(known.created) - (others & untouched)))
    return _ownership(known, before.table(), after.table(), untouched)


def after_restore(last: Record, before: Table, after: Table) -> Ownership:
    return _ownership(last.ownership(), before, after, set(last.carried))


def still_own(last: Record, present: Table, ignore: Ignore) -> set[str]:
    """What the task created, until someone edits or commits it, as they do a test's snapshot."""
    produced = last.produced()
    return {
        path
        for path in present.keys() & last.created
        if same_content(present[path], produced.get(path))
        and (is_folder(present[path]) or not ignore.tracks(path))
    }


def written(last: Record, outputs: OutputFiles, ignore: Ignore) -> Table:
    """What it left and made itself. It may only have added to a file that git saw before."""
    carried, created, wipes = set(last.carried), set(last.created), outputs.task.outputs.wipe
    return {
        path: entry
        for path, entry in last.produced().items()
        if path not in carried
        and (wipes or path in created or not outputs.has(path) or ignore.ignores(path))
    }


def in_the_way(last: Record, present: Table, wanted: Table, ignore: Ignore) -> Table:
    """What a restore may replace or remove."""
    others = {path: entry for path, entry in present.items() if path not in wanted}
    own, stale = still_own(last, others, ignore), _page_stores(wanted) if others else ()
    return {
        path: entry
        for path, entry in present.items()
        if path in wanted or path in own or path.startswith(stale)
    }


def _page_stores(wanted: Table) -> tuple[str, ...]:
    """`next start` keeps pages there, and would serve them over another build's."""
    builds = (path.removesuffix("BUILD_ID") for path in wanted if path.endswith("/BUILD_ID"))
    return tuple(f"{each}server/" for each in builds if f"{each}routes-manifest.json" in wanted)
