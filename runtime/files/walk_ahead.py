"""When there is much to walk, a second process stores snapshots ahead of the first.

Nothing is shared but the stored files, and those are believed only as any other is.
"""

from __future__ import annotations

import mmap
import os

from ..model.hints import Callable

HEAD_START, _OVER = 12, 1 << 30


class Helper:
    """It keeps its distance, so that the two never walk the same set."""

    def __init__(self, set_ids: list[str], reached: str, walk: Callable[[str], object]) -> None:
        self._order = {set_id: at for at, set_id in enumerate(set_ids)}
        self._shared, self._at, parent = mmap.mmap(-1, 4), 0, os.getpid()
        self.reach(reached)
        self._pid = os.fork()
        if self._pid == 0:
            try:
                at = 0
                while os.getppid() == parent:
                    at = max(at + 1, int.from_bytes(self._shared[:]) + HEAD_START)
                    if at >= len(set_ids):
                        break
                    walk(set_ids[at])
            finally:
                os._exit(0)

    def reach(self, set_id: str) -> None:
        self._at = max(self._at, self._order.get(set_id, 0))
        self._shared[:] = self._at.to_bytes(4)

    def stop(self) -> None:
        self._shared[:] = _OVER.to_bytes(4)
        os.waitpid(self._pid, 0)
