"""The list of a task's recent shapes, which is kept as a cache entry of its own.

A shape names the rows of a trace. Their present values then give the key of an entry, so one shape
serves every edit that leaves the same files read. The list is a line for each, newest first,
compressed and sealed.
"""

from __future__ import annotations

import os

import zstandard
from xxhash import xxh3_128_digest

from ..base import digest
from ..model.structs import Struct
from . import rules, seal
from .tar import BadArchive

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from .store import Store

_KEPT, _MAX_SIZE = 8, 64 << 20


class Shape(Struct):
    rows: dict[str, str]  # to how each is read
    doubt: str = ""  # why the declared key must match as well
    refusal: str = ""  # why the command could not be observed, so that only the declared key counts


def key(base: str, slot: int | None = None) -> str:
    """A server may refuse to overwrite, so there each new list takes the next slot."""
    return digest.of_fields("shapes 1", base, "" if slot is None else str(slot))


def line_of(shape: Shape) -> bytes:
    fields = [shape.doubt, shape.refusal, *(f for row in sorted(shape.rows.items()) for f in row)]
    # A path may have any byte but NUL.
    return os.fsencode("\0".join(fields)).replace(b"\1", b"\1\1").replace(b"\n", b"\1n")


def parse(line: bytes) -> Shape | None:
    plain = b"\1".join(part.replace(b"\1n", b"\n") for part in line.split(b"\1\1"))
    fields = os.fsdecode(plain).split("\0")
    if len(fields) % 2 or not all(map(_is_row, fields[2::2])):
        return None
    rows = dict(zip(fields[2::2], fields[3::2], strict=True))
    return Shape(rows=rows, doubt=fields[0], refusal=fields[1])


def _is_row(row: str) -> bool:
    path = row.removeprefix("//").removesuffix("/")
    return not path or rules.is_plain(path)


def read(store: Store, name: str) -> list[bytes]:
    """Empty if it is absent or damaged."""
    try:
        fd = store.open(name)
        if fd is None:
            return []
        with open(fd, "rb") as file:
            seal.check(fd, name)
            data = zstandard.ZstdDecompressor().stream_reader(file).read(_MAX_SIZE)
    except (OSError, BadArchive, zstandard.ZstdError):
        return []
    return data.split(b"\n", _KEPT)[:-1]


def write(store: Store, name: str, lines: Iterable[bytes]) -> None:
    newest = list(dict.fromkeys(lines))[:_KEPT]
    data = zstandard.compress(b"".join(line + b"\n" for line in newest))
    data += seal.frame(name, xxh3_128_digest(data))
    with store.create(name) as file:
        file.write(data)
    store.added(len(data))
