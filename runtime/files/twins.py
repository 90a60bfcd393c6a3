"""Names that differ only in case, which most of macOS's disks take for one file."""

from __future__ import annotations

import os

from ..base import layout
from .entries import Table


def _folded(path: str) -> str:
    if path.isascii():
        return path.lower()
    import unicodedata

    return unicodedata.normalize("NFD", path).casefold()


def among(found: Table, wanted: Table) -> Table:
    """Those `found` that take the place of a wanted path, under another spelling."""
    if not (found and os.access(layout.STATE.upper(), os.F_OK)):
        return {}
    places = set(map(_folded, wanted))
    return {p: entry for p, entry in found.items() if p not in wanted and _folded(p) in places}
