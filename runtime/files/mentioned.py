"""What `mentions` found in each large set, kept in the cache folder for a fresh checkout.

Looking through sources takes longer than reading and hashing them.
"""

from __future__ import annotations

from ..base import layout, storage
from ..base.locks import Lock

_FILE, _FORMAT = ".mentions", 1
_MOST_SETS = 20_000


class Mentioned:
    def __init__(self, cache_dir: str) -> None:
        self._folder = cache_dir
        self._known = self._load()
        self._new: dict[str, tuple[str, list[str]]] = {}

    def _load(self) -> dict[str, tuple[str, list[str]]]:
        try:
            version, known = storage.load(f"{self._folder}/{_FILE}") or (0, {})
        except (OSError, ValueError):
            return {}
        return dict(known) if version == _FORMAT else {}

    def has(self, set_id: str) -> bool:
        return set_id in self._known

    def names(self, set_id: str, given: str) -> list[str] | None:
        """`given` is a digest of all that they follow from."""
        known, names = self._known.get(set_id, ("", None))
        return names if known == given else None

    def note(self, set_id: str, given: str, names: list[str]) -> None:
        self._new[set_id] = given, names

    def save(self) -> None:
        """With what another process has added."""
        if not self._new:
            return
        try:
            with Lock(_FILE):
                older = [row for row in self._load().items() if row[0] not in self._new]
                newest = dict([*older, *self._new.items()][-_MOST_SETS:])
                layout.make_hidden(self._folder)
                storage.dump(f"{self._folder}/{_FILE}", (_FORMAT, newest))
        except OSError:
            return  # a cache that cannot be written costs only time
