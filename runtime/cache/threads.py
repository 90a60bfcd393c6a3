"""A second core for a large restore. zstd and file writes release the interpreter's lock."""

from __future__ import annotations

import _thread
import mmap
from _queue import SimpleQueue

from ..model.hints import Callable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import TracebackType
    from typing import IO

_BLOCK, _BLOCKS_AHEAD, _MOST_SPARE = 1 << 20, 4, 64
_FLAGS = mmap.MAP_PRIVATE | getattr(mmap, "MAP_POPULATE", 0)
_spare: list[mmap.mmap] = []


class Beside:
    """Does `work` in a thread during a `with` block, whose end waits for it and has its error."""

    def __init__(self, work: Callable[[], None]) -> None:
        self._work = work
        self._ended: SimpleQueue[BaseException | None] = SimpleQueue()

    def _run(self) -> None:
        try:
            self._work()
        except BaseException as error:
            self._ended.put(error)
        else:
            self._ended.put(None)

    def __enter__(self) -> None:
        _thread.start_new_thread(self._run, ())

    def __exit__(self, kind: object, _error: object, _trace: TracebackType | None) -> None:
        if (error := self._ended.get()) and not kind:
            raise error


class ReadAhead(Beside):
    """Reads a few blocks ahead of its own reader, which gets views of them.

    New memory costs as much as decompressing into it, so blocks are used again after `release`.
    """

    def __init__(self, source: IO[bytes]) -> None:
        super().__init__(self._fill)
        self._source, self._block, self._is_over = source, memoryview(b""), False
        self._blocks: SimpleQueue[memoryview | Exception] = SimpleQueue()
        self._room: SimpleQueue[bool] = SimpleQueue()
        self._taken: list[mmap.mmap] = []
        self.is_kept = True  # whether the reader holds on to what it gets
        for _ in range(_BLOCKS_AHEAD):
            self._room.put(True)

    def _next(self) -> memoryview:
        if not self.is_kept or len(self._taken) >= _MOST_SPARE:
            return memoryview(self._source.read(_BLOCK))
        self._taken.append(block := _spare.pop() if _spare else mmap.mmap(-1, _BLOCK, _FLAGS))
        return memoryview(block)[: self._source.readinto(block)]  # type: ignore[attr-defined]

    def _fill(self) -> None:
        try:
            while self._room.get() and (block := self._next()):
                self._blocks.put(block)
        except Exception as error:  # it counts only if the reader gets that far
            self._blocks.put(error)
        self._blocks.put(memoryview(b""))

    def read(self, size: int) -> bytes | memoryview:
        data: bytes | memoryview
        data, self._block = self._block[:size], self._block[size:]
        while len(data) < size and not self._is_over:
            if isinstance(block := self._blocks.get(), Exception):
                raise block
            self._room.put(True)
            missing, self._is_over = size - len(data), not block
            data, self._block = b"".join((data, block[:missing])), block[missing:]
        return data

    def release(self) -> None:
        """Nothing that was read is needed any more."""
        while self._taken:
            _spare.append(self._taken.pop())

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        self._room.put(False)
        super().__exit__(kind, error, trace)
