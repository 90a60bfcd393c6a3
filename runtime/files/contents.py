"""Spares a fresh checkout from reading the files that an earlier one has read.

Git's index says which blob each untouched file holds. The cache folder remembers our digest of
each blob, and which hoisted packages each set of files mentions.
"""

from __future__ import annotations

import os

from xxhash import xxh3_128

from ..base import digest, layout, storage
from ..base.locks import Lock
from . import git, witness
from .git_index import Index

_FILE, _FORMAT = ".contents", 1
_FEWEST, _MOST_SETS = 100, 20_000
# With these, files of one size that differ may be one blob to git.
_CONVERSIONS = (b"filter=", b" ident", b"\tident", b"-encoding", b"[filter", b"attributesfile")
_POINTER = b"version https://git-lfs"


def of_checkout(cache_dir: str) -> Contents | None:
    """None where git cannot vouch for files, or has too few for that to pay."""
    if not (found := git.enclosing()):
        return None
    repo = git.Repo("", found.git_dir)
    if len(index := repo.read_index()) < _FEWEST:
        return None
    named = [path for path in index.entries() if path.endswith(b".gitattributes")]
    files = [found.top + os.fsdecode(path) for path in named]
    try:
        texts = [storage.read(path) or b"" for path in (*files, *repo.attributes)]
    except OSError:
        return None
    rules = b"".join(texts).replace(b"filter=lfs", b"")
    settings = repo.settings().replace(b'[filter "lfs"]', b"")
    if any(word in rules or word in settings for word in _CONVERSIONS):
        return None
    return Contents(f"{cache_dir}/{_FILE}", index, found.lead)


class Contents:
    def __init__(self, path: str, index: Index, lead: str) -> None:
        self._path, self._index, self._lead = path, index, lead
        self._digests, self._mentions = self._load()
        self._has_news = False

    def _load(self) -> tuple[dict[bytes, str], dict[str, tuple[str, list[str]]]]:
        try:
            version, digests, mentions = storage.load(self._path) or (0, {}, {})
        except (OSError, ValueError):
            version = 0
        return (digests, mentions) if version == _FORMAT else ({}, {})

    def digest(self, path: str, status: os.stat_result, read: dict[str, bytes] | None) -> str:
        """As `digest.of_file`."""
        blob = self._index.blob((self._lead + path).encode(errors="surrogateescape"), status)
        if blob is None:
            return digest.of_file(path, read)
        return self._digests.get(blob) or self._learn(blob, path, status, read)

    def _learn(
        self, blob: bytes, path: str, status: os.stat_result, read: dict[str, bytes] | None
    ) -> str:
        fd = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        try:
            hasher = xxh3_128(first := os.read(fd, 65536))
            is_text, has_return, is_small = b"\0" not in first[:8000], b"\r" in first, True
            while more := os.read(fd, digest.CHUNK if len(first) == 65536 else 65536):
                hasher.update(more)
                has_return, is_small = has_return or b"\r" in more, False
            is_untouched = witness.signature(os.fstat(fd)) == witness.signature(status)
        finally:
            os.close(fd)
        if is_small and read is not None:
            read[path] = first
        # Git may drop a text's carriage returns, so its blob does not say where they were.
        if is_untouched and not (is_text and has_return) and not first.startswith(_POINTER):
            self._digests[blob], self._has_news = hasher.hexdigest(), True
        return hasher.hexdigest()

    def mentions(self, set_id: str, given: str) -> list[str] | None:
        """`given` is a digest of all that they follow from."""
        known, names = self._mentions.get(set_id, ("", None))
        return names if known == given else None

    def note_mentions(self, set_id: str, given: str, names: list[str]) -> None:
        self._mentions.pop(set_id, None)
        self._mentions[set_id], self._has_news = (given, names), True

    def save(self) -> None:
        """With what another process has added, and without the blobs that this commit lacks."""
        if not self._has_news:
            return
        wanted = self._index.blobs()
        try:
            with Lock(_FILE):
                digests, mentions = self._load()
                digests = {b: it for b, it in (digests | self._digests).items() if b in wanted}
                newest = dict([*(mentions | self._mentions).items()][-_MOST_SETS:])
                layout.make_hidden(os.path.dirname(self._path))
                storage.dump(self._path, (_FORMAT, digests, newest))
        except OSError:
            return  # a cache that cannot be written costs only time
