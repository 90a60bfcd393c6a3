"""What a walk found: an entry for each path, and enough to skip the work next time."""

from __future__ import annotations

import marshal
import os

from ..base import digest
from ..base.structs import Struct
from . import witness

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .witness import Sealed, Signature, Witness

    # Path to entry: "f644 DIGEST" for a file, "d755" for a folder, "l TARGET" for a link.
    Table = dict[str, str]


def file_entry(mode: int, content: str) -> str:
    return f"f{mode & 0o777:03o} {content}"


def folder_entry(mode: int) -> str:
    return f"d{mode & 0o777:03o}"


def link_entry(target: str) -> str:
    return f"l {target}"


def same_content(one: str, other: str | None) -> bool:
    return one == other or (other is not None and one[0] == "f" and one[4:] == other[4:])


class Snapshot(Struct):
    digest: str
    witness: Sealed
    # These two stay packed, because a check that finds nothing changed never looks inside.
    packed_table: bytes
    packed_signatures: bytes
    read_at: int
    unmatched: tuple[str, ...]
    has_links: bool = False

    def table(self) -> Table:
        return unpack(self.packed_table)

    def signatures(self) -> dict[str, Signature]:
        return dict(marshal.loads(self.packed_signatures))


def unpack(packed_table: bytes) -> Table:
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


class Reader:
    """Hashes files for one walk, except those that the last walk can vouch for."""

    def __init__(self, previous: Snapshot | None) -> None:
        self.signatures: dict[str, Signature] = {}
        self._table = previous.table() if previous else {}
        self._known = previous.signatures() if previous else {}
        self._read_at = previous.read_at if previous else 0

    def digest(self, path: str, status: os.stat_result) -> str:
        sig = self.signatures[path] = witness.signature(status)
        if self._known.get(path) == sig and witness.settled(sig, self._read_at):
            return self._table[path][-32:]
        return digest.of_file(path)


def changes(before: Table, after: Table) -> list[tuple[str, str]]:
    """(path, "added" | "removed" | "changed") for each difference, sorted."""
    return [
        (path, "added" if path not in before else "removed" if path not in after else "changed")
        for path in sorted(before.keys() | after.keys())
        if before.get(path) != after.get(path)
    ]
