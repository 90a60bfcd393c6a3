"""Fills the local cache from the remote: for one edge, or ahead of a whole build."""

from __future__ import annotations

import os

from .. import keys, record
from ..errors import UserError
from . import settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..context import Context
    from ..plan import Task
    from .client import Client

_CONNECTIONS = 4


def _client(context: Context) -> Client:
    from .client import Client

    return Client(settings.read(), context.build, lambda text: context.reporter.warn("", text))


def fetch(context: Context, key: str) -> None:
    if not context.build.noted(f"missed {key}"):
        _download(context, [key])


def ahead(context: Context, tasks: list[Task], known: dict[str, str]) -> None:
    """A key needs only upstream keys, not outputs, so nearly all are known before any restore.

    One that turns out otherwise costs a download, and its edge asks for the right one.
    """
    known, wanted, store = dict(known), [], context.store()
    for task in tasks:
        try:
            known[task.slug] = key = keys.compute(context, task, known).digest
        except (UserError, OSError):
            known[task.slug] = key = ""
        if key and context.may_reuse(task) and not os.path.exists(store.path(key)):
            if record.load(task.slug).key != key:
                wanted.append(key)
    if wanted:
        _download(context, wanted)


def _download(context: Context, wanted: list[str]) -> None:
    from concurrent.futures import ThreadPoolExecutor

    store, first = context.store(), _client(context)
    absent = (first.absent(wanted) if wanted[1:] else None) or set()
    queue = [key for key in reversed(wanted) if key not in absent]

    def work(client: Client, most: int) -> None:
        for _ in range(most):
            try:
                key = queue.pop()
            except IndexError:
                return
            if size := client.download(key, store):
                context.downloaded[key] = size

    work(first, 1)  # alone, so that a fault or a missing route is met once
    with ThreadPoolExecutor(_CONNECTIONS) as pool:
        try:
            clients = [first, *(_client(context) for _ in range(_CONNECTIONS - 1))][: len(queue)]
            for future in [pool.submit(work, client, len(wanted)) for client in clients]:
                future.result()
        finally:
            queue.clear()
    for key in wanted:
        if key not in context.downloaded:
            context.build.first(f"missed {key}")
    if size := sum(context.downloaded.get(key, 0) for key in wanted):
        store.added(size)


def existing(context: Context, wanted: list[str]) -> set[str]:
    client = _client(context)
    absent = client.absent(wanted)
    return {key for key in wanted if (client.has(key) if absent is None else key not in absent)}
