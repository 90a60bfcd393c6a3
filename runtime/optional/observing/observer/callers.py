"""Who looked at a path, where that tells that only part of it can matter. See `traces.partial`."""

from __future__ import annotations

import os

from vxgen_runtime.base import layout
from vxgen_runtime.tools import jest, readers

from ..traces import trace
from ..traces.seen import Seen

#: A look at a name that begins with one of these tells what a tool does next, wherever it lies.
LANDMARKS = (jest.INDEX,)


def is_a_landmark(path: str) -> bool:
    return os.path.basename(path).startswith(LANDMARKS)


class Callers:
    """Keeps `Seen.partial`. To ask the kernel about every caller would cost too much."""

    def __init__(self, seen: Seen) -> None:
        self._seen, self._whole = seen, set[str]()
        self._surveyed: set[str] = set()  # the folders that machinery has listed
        #: While Jest makes its index: what it has opened, which a test may yet turn out to have.
        self._indexed: set[str] | None = None
        #: By process, the arguments of the last program there that might hide them.
        self.arguments: dict[int, list[str]] = {}

    def _reader(self, tid: int) -> str:
        return readers.of_process(tid, self.arguments)

    def note(self, row: str, reader: str) -> None:
        """An empty `reader` may need all of it."""
        if not reader:
            self._whole.add(row)
            self._seen.partial.pop(row, None)
        elif row not in self._whole:
            self._seen.partial.setdefault(row, set()).add(reader)

    def looker(self, tid: int, path: str, opened: bool) -> str:
        if path in self._whole:
            return ""
        if self._indexed is not None and jest.is_its_process(tid):
            if opened:
                self._indexed.add(path)
            # With nothing new it writes no index, so the first file that it opens may end that.
            return jest.INDEXING if opened or not self._indexed else ""
        is_of_a_manager = os.path.basename(path) == "package.json" or path in readers.LOCKFILES
        if is_of_a_manager or layout.parent(path) in self._surveyed:
            reader = self._reader(tid)
            if reader == readers.BIOME:
                return reader * (not opened)
            return reader * (is_of_a_manager or (reader == readers.MANAGER and os.path.isdir(path)))
        return ""

    def lists(self, tid: int, folder: str) -> None:
        row = trace.listing_row(folder)
        if row not in self._whole:
            is_indexing = tid and self._indexed == set() and jest.is_its_process(tid)
            reader = jest.INDEXING if is_indexing else self._reader(tid) if tid else ""
            self.note(row, reader)
            if reader in (readers.BIOME, readers.MANAGER):
                self._surveyed.add(folder)

    def is_a_manager(self, tid: int) -> bool:
        return bool(tid) and self._reader(tid) == readers.MANAGER

    def is_a_resolver(self, tid: int) -> bool:
        return bool(tid) and self._reader(tid) in readers.SOUGHT

    def seeks_a_landmark(self) -> None:
        self.finish()
        self._indexed = set()

    def writes_a_landmark(self) -> None:
        self._indexed = None

    def finish(self) -> None:
        """No index was written, so what it has opened was for a test."""
        for path in self._indexed or ():
            self.note(path, "")
        self._indexed = None
