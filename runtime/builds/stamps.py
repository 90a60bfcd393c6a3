"""A stamp tells Ninja to skip an edge.

Only the check makes them, and only for tasks that it has just seen to be up to date or that are no
part of its build, so whatever it overlooks costs time and nothing else.
"""

from __future__ import annotations

import os

from ..base import layout, storage
from ..base.locks import Lock

_LATEST = f"{layout.STATE}/latest-check"


class Stamps:
    """Make one before looking at any file."""

    def __init__(self) -> None:
        self._me = os.urandom(8)
        with Lock(_LATEST):
            fd = os.open(_LATEST, os.O_WRONLY | os.O_CREAT, 0o666)
            try:
                os.write(fd, self._me)  # in place, as replacing a file makes ext4 flush it
            except OSError:
                pass  # on a full disk it then adds no stamp
            finally:
                os.close(fd)

    def keep_only(self, slugs: set[str]) -> None:
        with Lock(_LATEST):
            present = set(storage.names(layout.STAMPS))
            for slug in present - slugs:
                storage.remove(f"{layout.STAMPS}/{slug}")
            # A check that began later may have seen an edit, and its Ninja reads the same stamps.
            if storage.read(_LATEST) == self._me:
                _add(slugs - present)


def _add(slugs: set[str]) -> None:
    os.makedirs(layout.STAMPS, exist_ok=True)
    storage.touch(f"{layout.STAMPS}/{slug}" for slug in slugs)
