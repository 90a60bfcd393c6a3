"""What a walk found: an entry for each path, and enough to skip the work next time."""

from __future__ import annotations

import marshal
import os

from ..base import digest
from ..model.hints import Collection
from ..model.structs import Struct
from . import entries, witness
from .entries import Table
from .witness import Sealed, Signature, Witness

PackedTable = bytes

_MOST_KEPT = 2000


class Snapshot(Struct):
    digest: str
    witness: Sealed
    # These two stay packed, because a check that finds nothing changed never looks inside.
    packed_table: PackedTable
    packed_signatures: bytes
    read_at: int
    unmatched: tuple[str, ...]
    links: tuple[str, ...] = ()  # that the walk took, or would have followed to a folder
    is_of_one_look: bool = False  # no pattern fell back on other files for want of a match
    hoisted: tuple[str, str] = ("", "")  # see `FileSets.hoisted`

    def table(self) -> Table:
        return unpack(self.packed_table)

    def signatures(self) -> dict[str, Signature]:
        return dict(marshal.loads(self.packed_signatures))

    def holds(self, followed: dict[str, Signature | None]) -> bool:
        """Whether `stat` alone shows that another walk would find the same."""
        return witness.holds(self.witness, followed)

    def watched_paths(self) -> list[str]:
        """All that the walk looked at, or looked for. A listed folder ends in `/`."""
        return witness.paths(self.witness)

    def is_untouched_in(self, later: Snapshot) -> bool:
        return self.packed_signatures == later.packed_signatures and self.digest == later.digest


def unpack(packed_table: PackedTable) -> Table:
    table: Table = marshal.loads(packed_table)
    return table


def make(
    table: Table,
    signatures: dict[str, Signature],
    seen: Witness | None,
    unmatched: tuple[str, ...] = (),
) -> Snapshot:
    return Snapshot(
        digest=digest.of_fields(*[field for row in sorted(table.items()) for field in row]),
        witness=seen.seal() if seen else witness.NOTHING,
        packed_table=marshal.dumps(table),
        packed_signatures=marshal.dumps(signatures),
        read_at=seen.started if seen else 0,
        unmatched=unmatched,
    )


def without(found: Snapshot, paths: Collection[str]) -> Snapshot:
    """The witness stays, as it is of the walk."""
    table = {path: entry for path, entry in found.table().items() if path not in paths}
    rest = make(table, {p: sig for p, sig in found.signatures().items() if p in table}, None)
    return rest.replace(witness=found.witness, read_at=found.read_at, unmatched=found.unmatched)


class Reader:
    """Hashes files for one walk, except those that the last walk can vouch for."""

    def __init__(self, previous: Snapshot | None) -> None:
        self.signatures: dict[str, Signature] = {}
        self.read: dict[str, bytes] | None = None
        self._table = previous.table() if previous else {}
        self._known = previous.signatures() if previous else {}
        self._read_at = previous.read_at if previous else 0

    def digest(self, path: str, status: os.stat_result) -> str:
        sig = self.signatures[path] = witness.signature(status)
        if self._known.get(path) == sig and witness.is_old_enough(sig, self._read_at):
            return entries.content(self._table[path])
        has_room = self.read is not None and len(self.read) < _MOST_KEPT
        return digest.of_file(path, self.read if has_room else None, status.st_size)


EMPTY = make({}, {}, None)
