"""The cache as tasks see it. A subclass may put a server behind the same methods."""

from __future__ import annotations

import os

from ..base import digest
from ..model.hints import Collection, Iterable, Iterator
from ..model.structs import Struct
from ..model.workspace import Settings
from .store import NOTES, Store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..files.outputs import OutputFiles
    from .pack import Made

LOCAL, REMOTE = "local", "remote"
#: What a build may do with them, as `--cache` spells it.
LOCAL_READ, LOCAL_WRITE, REMOTE_READ, REMOTE_WRITE = "local:r", "local:w", "remote:r", "remote:w"
EVERY_USE = frozenset({LOCAL_READ, LOCAL_WRITE, REMOTE_READ, REMOTE_WRITE})


def parse_uses(text: str) -> frozenset[str]:
    found: set[str] = set()
    for part in filter(None, text.split(",")):
        place, colon, uses = part.strip().partition(":")
        if place not in ("local", "remote") or not colon or uses not in ("", "r", "w", "rw", "wr"):
            raise ValueError(f"{text!r} is not a list such as local:rw,remote:r")
        found.update(f"{place}:{use}" for use in uses)
    return frozenset(found)


class Opened(Struct):
    fd: int
    key: str  # which differs from the one asked for if the entry serves only this checkout
    downloaded: int


class Cache:
    uploads = False  # then the build must not end before `flush`

    def __init__(self, settings: Settings, uses: frozenset[str], scratch: str) -> None:
        self._uses, self._max_age = uses, settings.cache_max_age
        #: Where entries are read and downloaded, and where they are saved.
        self.store = self.target = kept = Store.of(settings)
        if not {LOCAL_READ, LOCAL_WRITE} <= self._uses:
            readable = kept.folders * (LOCAL_READ in self._uses)
            self.store = Store(f"{scratch}/cache", kept.max_size, *readable)
            self.store.is_capped = False
            self.target = kept if LOCAL_WRITE in self._uses else self.store
        self.saves = LOCAL_WRITE in self._uses

    def locate(self, keys: Collection[str]) -> dict[str, str]:
        """Where each could be restored from, `LOCAL` or `REMOTE`. It changes nothing."""
        return {key: LOCAL for key in keys if self._holds(key)}

    def _holds(self, key: str) -> bool:
        from . import relocation, seal
        from .tar import BadArchive

        fd = self.store.open(key)
        if fd is None:
            return False
        try:
            seal.check(fd, key)
            return not relocation.is_pointer(fd, key) or self._holds(relocation.key_here(key))
        except BadArchive:
            return False
        finally:
            os.close(fd)

    def open(self, key: str) -> Opened | None:
        downloaded = self.fetch(key)
        if (fd := self.store.open(key)) is None:
            return None
        from . import relocation

        if not relocation.is_pointer(fd, key):
            return Opened(fd=fd, key=key, downloaded=downloaded)
        os.close(fd)
        self.store.used(key)
        return self.open(relocation.key_here(key))

    def still_in_use(self, keys: list[str]) -> None:
        """One note for them all, since a build with nothing to do has no time to touch each."""
        if keys and LOCAL_WRITE in self._uses:
            path = f"{self.target.folder}/{NOTES}/{digest.of_fields(text := ' '.join(keys))}"
            try:
                os.utime(path)
            except OSError:
                from . import prune

                prune.add_note(self.target, path, text)

    def expire(self) -> None:
        """Keeps `cacheMaxAge`."""
        if self._max_age and LOCAL_WRITE in self._uses and os.access(self.target.folder, os.W_OK):
            from . import prune

            prune.run(self.target, older_than=self._max_age)

    def prefetch(self, keys: Iterable[str]) -> None:
        """These will probably be fetched, in this order, before `end_prefetch`."""

    def end_prefetch(self) -> None:
        pass

    def fetch(self, key: str) -> int:
        """Gets the entry into `store`, if it can be had. Returns the bytes that this downloaded."""
        return 0

    def save(self, key: str, outputs: OutputFiles, made: Made) -> str:
        """Returns the key that it is under. Raises BadArchive if a restore would refuse it."""
        from . import pack, prune, relocation

        pack.check(outputs, made.outputs)
        with self.target.create(key) as file:
            sealed_for, size = pack.write(file.write, key, outputs, made)
            file.path = self.target.path(sealed_for)
        self._saved(sealed_for, made.duration_ms)
        if sealed_for != key:
            with self.target.create(key) as file:
                file.write(relocation.pointer(key))
            self._saved(key, 0)
        prune.keep_cap(self.target, size)
        return sealed_for

    def _saved(self, key: str, duration_ms: int) -> None:
        """For before the entry can be pruned."""

    def read_list(self, name: str) -> Iterator[bytes]:
        """Newest first. See `lists`."""
        from . import lists

        return iter(lists.read(self.store, lists.key(name)))

    def likely_lists(self, name: str) -> list[str]:
        """The keys to `prefetch` for that."""
        return []

    def add_to_list(self, name: str, line: bytes, shared: bool) -> str:
        """Returns its key. Unless `shared`, this is for this machine only."""
        from . import lists

        if (known := lists.read(self.target, key := lists.key(name)))[:1] == [line]:
            self.target.used(key)
        else:
            lists.write(self.target, key, [line, *known])
        return key

    def flush(self) -> None:
        """Waits until all that this build saved is where it belongs."""
