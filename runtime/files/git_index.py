"""Reads git's index, where that is simple. Starting git takes as long as a small walk."""

from __future__ import annotations

import os

from ..base import storage

_HEADERS = (b"DIRC\0\0\0\2", b"DIRC\0\0\0\3")  # version 4 abbreviates its paths
_BEFORE_PATH, _FLAGS, _IS_EXTENDED = 62, 60, 0x40
_WORD = 1 << 32


class Index:
    """Its `data` is empty unless every tracked path stands there in full."""

    def __init__(self, git_dir: str, config: bytes) -> None:
        """`config` is the text of git's settings, in lower case."""
        self.data, self._written = b"", 0
        self._entries: dict[bytes, int] | None = None
        is_partial = b"objectformat" in config or os.path.exists(f"{git_dir}/info/sparse-checkout")
        if is_partial or any(name.startswith("sharedindex.") for name in storage.names(git_dir)):
            return
        try:
            with open(f"{git_dir}/index", "rb", buffering=0) as file:
                self._written, data = os.fstat(file.fileno()).st_mtime_ns, file.readall()
        except OSError:
            return
        self.data = data * data.startswith(_HEADERS)

    def __len__(self) -> int:
        return int.from_bytes(self.data[8:12])

    def entries(self) -> dict[bytes, int]:
        """Where each path's entry begins."""
        if self._entries is None:
            self._entries = found = {}
            data, at = self.data, 12
            try:
                for _ in range(len(self)):
                    start = at + _BEFORE_PATH + (2 if data[at + _FLAGS] & _IS_EXTENDED else 0)
                    end = data.index(0, start)
                    found[data[start:end]] = at
                    at += (end - at + 8) & ~7
            except (IndexError, ValueError):
                found.clear()
        return self._entries

    def blobs(self) -> set[bytes]:
        return {self.data[at + 36 : at + 60] for at in self.entries().values()}

    def blob(self, path: bytes, status: os.stat_result) -> bytes | None:
        """The file's size and git's name for its bytes, if it is untouched since git saw it.

        As to git, a file that is no older than the index may have changed within the same tick.
        """
        at = (self._entries or self.entries()).get(path)
        if at is None or (changed := status.st_ctime_ns) >= self._written:
            return None
        entry = self.data[at : at + 60]
        seconds, rest = divmod(changed, 1_000_000_000)
        is_same = (
            int.from_bytes(entry[:8]) == seconds * _WORD + rest
            and int.from_bytes(entry[20:24]) == status.st_ino % _WORD
            and int.from_bytes(entry[36:40]) == status.st_size
        )
        return entry[36:] if is_same else None
