"""Asks the remote cache for single artifacts."""

from __future__ import annotations

import os

from ..base import storage
from . import settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..state.context import Context
    from .client import Client


def client(context: Context, warn: Callable[[str], None] | None = None) -> Client:
    from .client import Client

    return Client(
        settings.read(), context.build, warn or (lambda text: context.reporter.warn("", text))
    )


def fetch(context: Context, key: str) -> int:
    """The size of what an edge, or the check before it, has downloaded. 0 if nothing."""
    store = context.store()
    if os.path.exists(store.path(key)):
        return int((storage.load(context.build.path("downloaded")) or {}).get(key, 0))
    if context.build.noted(f"missed {key}") or context.build.noted(settings.DOWN):
        return 0
    if size := client(context).download(key, store):
        store.added(size)
    return size


def existing(context: Context, wanted: list[str]) -> set[str]:
    asker = client(context)
    absent = asker.absent(wanted)
    return {key for key in wanted if (asker.has(key) if absent is None else key not in absent)}
