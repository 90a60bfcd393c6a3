"""A cap that Ninja cannot keep: on what runs outside an edge, or on edges of several pools."""

from __future__ import annotations

import contextlib
import time

from ..base.locks import Lock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator


@contextlib.contextmanager
def hold(name: str, count: int) -> Iterator[None]:
    slots = [Lock(f"{name} {number}") for number in range(count)]
    held = None
    while slots and not (held := next((slot for slot in slots if slot.try_acquire()), None)):
        time.sleep(0.02)
    try:
        yield
    finally:
        if held:
            held.release()
