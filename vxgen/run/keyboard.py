"""A thread that hands the user's keys to the task that is due them."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable

from vxgen_runtime.optional.terminal import keyboard


class Keyboard:
    def __init__(self, target: Callable[[], str]) -> None:
        stop, self._stopper = os.pipe()
        self._thread = threading.Thread(target=keyboard.serve, args=[0, target, stop], daemon=True)
        self._thread.start()

    def close(self) -> None:
        os.write(self._stopper, b".")
        self._thread.join()
