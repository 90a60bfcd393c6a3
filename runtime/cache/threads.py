"""A second core for a large restore. zstd and file writes release the interpreter's lock."""

from __future__ import annotations

import _thread
import io
from _queue import SimpleQueue

from ..model.hints import Callable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import TracebackType

_BLOCK, _BLOCKS_AHEAD = 1 << 20, 4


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
    """Calls `read` a few blocks ahead of its own reader."""

    def __init__(self, read: Callable[[int], bytes]) -> None:
        super().__init__(self._fill)
        self._read, self._block, self._is_over = read, io.BytesIO(), False
        self._blocks: SimpleQueue[bytes | Exception] = SimpleQueue()
        self._room: SimpleQueue[bool] = SimpleQueue()
        for _ in range(_BLOCKS_AHEAD):
            self._room.put(True)

    def _fill(self) -> None:
        try:
            while self._room.get() and (block := self._read(_BLOCK)):
                self._blocks.put(block)
        except Exception as error:  # it counts only if the reader gets that far
            self._blocks.put(error)
        self._blocks.put(b"")

    def read(self, size: int) -> bytes:
        data = self._block.read(size)
        while len(data) < size and not self._is_over:
            if isinstance(block := self._blocks.get(), Exception):
                raise block
            self._room.put(True)
            self._block, self._is_over = io.BytesIO(block), not block
            data += self._block.read(size - len(data))
        return data

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        self._room.put(False)
        super().__exit__(kind, error, trace)
