"""When there is much to walk, a second process stores snapshots for the first.

Nothing is shared but the stored files, and those are believed only as any other is.
"""

from __future__ import annotations

import mmap
import os

from ..model.hints import Callable

_OVER = 1 << 30


class Helper:
    """It starts from the last set, which is often an app's and the largest, until the two meet."""

    def __init__(
        self,
        set_ids: list[str],
        reached: str,
        walk: Callable[[str], object],
        finish: Callable[[], None],
    ) -> None:
        self._order = {set_id: at for at, set_id in enumerate(set_ids)}
        self._ours, self._theirs = (memoryview(mmap.mmap(-1, 4)).cast("i") for _ in range(2))
        self._ours[0], self._theirs[0], parent = self._order[reached], _OVER, os.getpid()
        self._pid = os.fork()
        if self._pid == 0:
            try:
                for at in reversed(range(len(set_ids))):
                    if at <= self._ours[0] or os.getppid() != parent:
                        break
                    self._theirs[0] = at
                    walk(set_ids[at])
                finish()
            finally:
                os._exit(0)

    def reach(self, set_id: str) -> None:
        """Waits if the other has begun on that set, and has yet to store it."""
        at = self._order.get(set_id, 0)
        self._ours[0] = max(self._ours[0], at)
        if at >= self._theirs[0]:
            self.stop()

    def stop(self) -> None:
        self._ours[0] = _OVER
        if self._pid:
            os.waitpid(self._pid, 0)
            self._pid = 0
