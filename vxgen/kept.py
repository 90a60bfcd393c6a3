"""Copies of the plan and `build.ninja` in the cache, which is what CI keeps between checkouts.

A copy is believed no more than the original: only while all that it was made from is unchanged.
"""

from __future__ import annotations

import os

from vxgen_runtime.base import given, layout, storage


def _usual_cache() -> str:
    return layout.TURBO_CACHE if given.flag(given.STAND_IN) else layout.CACHE


def _copy(path: str) -> str:
    return f"{_usual_cache()}/.compiled/{os.path.basename(path)}"


def save(cache_dir: str, *paths: str) -> None:
    """Only in the usual folder, since it takes a plan to find another."""
    try:
        for path in paths if cache_dir == _usual_cache() else ():
            layout.make_hidden(cache_dir)
            storage.dump(_copy(path), storage.read(path))
    except OSError:
        return  # a cache that cannot be used costs only time


def read(path: str) -> bytes | None:
    try:
        data = storage.load(_copy(path))
    except OSError:
        return None
    return data if isinstance(data, bytes) else None


def restore(*paths: str) -> None:
    for path in paths:
        if data := read(path):
            storage.write(path, data)
