"""A shape names the rows of a trace, and the cache lists a few for each task.

The rows' present values give the key of an entry, so one shape serves every edit that leaves the
same files read.
"""

from __future__ import annotations

import os

from vxgen_runtime.cache import rules
from vxgen_runtime.model.structs import Struct


class Shape(Struct):
    rows: dict[str, str]  # to how each is read
    doubt: str = ""  # why the declared key must match as well
    refusal: str = ""  # why the command could not be observed, so that only the declared key counts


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
