"""Names that differ only in case, which most of macOS's disks take for one file."""

from __future__ import annotations

import os

from ..base import layout
from ..model.hints import Iterable
from . import entries
from .entries import Table


def _can_be() -> bool:
    return os.access(layout.STATE.upper(), os.F_OK)


def _folded(path: str) -> str:
    if path.isascii():
        return path.lower()
    import unicodedata

    return unicodedata.normalize("NFD", path).casefold()


def among(found: Table, wanted: Table) -> Table:
    """Those `found` that take the place of a wanted path, under another spelling."""
    if not (found and _can_be()):
        return {}
    places = set(map(_folded, wanted))
    return {p: entry for p, entry in found.items() if p not in wanted and _folded(p) in places}


def rule_out(wanted: Table, folders: Iterable[str], found: Table) -> bool:
    """Whether two wanted paths are one here, or one is the twin of something that is no output."""
    if not _can_be():
        return False
    paths = {*wanted, *folders}
    if len(set(map(_folded, paths))) < len(paths):
        return True
    replaceable = set(map(_folded, found))
    others = (path for path in wanted if _folded(path) not in replaceable)
    return any(
        os.path.lexists(path) and not (entries.is_folder(wanted[path]) and os.path.isdir(path))
        for path in others
    )
