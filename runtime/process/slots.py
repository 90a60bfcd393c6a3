"""Keeps `concurrency` in a workspace that also has `pools`: Ninja allows an edge only one pool."""

from __future__ import annotations

import contextlib
import time

from ..locks import Lock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..build import Build


@contextlib.contextmanager
def hold(build: Build) -> Iterator[None]:
    slots = [Lock(build.path(f"slot {number}")) for number in range(build.options.slots)]
    held = None
    while slots and not (held := next((slot for slot in slots if slot.try_acquire()), None)):
        time.sleep(0.02)
    try:
        yield
    finally:
        if held:
            held.release()
