"""Outputs with `wipe: false`, which share their folders with files that are not the task's.

A record tells apart the files that the task `created`, which a restore may remove, and those
that it only `carried`: they were there, and it did not write them.
"""

from __future__ import annotations

from .snapshot import same_content

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..state.record import Record
    from .snapshot import Snapshot, Table


def still_there(last: Record, found: Table) -> bool:
    carried = set(last.carried)
    return all(
        path in found if path in carried else found.get(path) == entry
        for path, entry in last.produced().items()
    )


def ownership(
    last: Record, before: Table, after: Table, untouched: set[str]
) -> dict[str, tuple[str, ...]]:
    """The record's fields after a run or a restore."""
    created = {path for path in after if path not in before}.union(last.created) & after.keys()
    return {"created": tuple(sorted(created)), "carried": tuple(sorted(untouched - created))}


def untouched_by_run(before: Snapshot, after: Snapshot) -> set[str]:
    old = before.signatures()
    return {path for path, sig in after.signatures().items() if old.get(path) == sig}


def in_the_way(last: Record, present: Table, wanted: Table) -> Table:
    """What a restore may replace or remove."""
    produced, created = last.produced(), set(last.created)
    return {
        path: entry
        for path, entry in present.items()
        if path in wanted or (path in created and same_content(entry, produced.get(path)))
    }
