"""Fills the local cache from the remote: for one edge, or ahead of a whole build."""

from __future__ import annotations

import os

from ..base import storage
from ..base.errors import UserError
from ..base.report import printable
from ..state import keys, record
from . import settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..state.context import Context
    from ..state.plan import Task
    from .client import Client

_CONNECTIONS, _WARNING = 4, "!"


def _client(context: Context, warn: Callable[[str], None] | None = None) -> Client:
    from .client import Client

    return Client(
        settings.read(), context.build, warn or (lambda text: context.reporter.warn("", text))
    )


def fetch(context: Context, key: str) -> int:
    """The size of what an edge, or the check before it, has downloaded. 0 if nothing."""
    store = context.store()
    if os.path.exists(store.path(key)):
        return int((storage.load(context.build.path("downloaded")) or {}).get(key, 0))
    size = 0 if context.build.noted(f"missed {key}") else _client(context).download(key, store)
    if size:
        store.added(size)
    return size


def existing(context: Context, wanted: list[str]) -> set[str]:
    client = _client(context)
    absent = client.absent(wanted)
    return {key for key in wanted if (client.has(key) if absent is None else key not in absent)}


def _wanted(context: Context, tasks: list[Task], known: dict[str, str]) -> list[str]:
    """A key needs only upstream keys, not outputs, so nearly all are known before any restore.

    One that turns out otherwise costs a download, and its edge asks for the right one.
    """
    known, found, store = dict(known), [], context.store()
    for task in tasks:
        try:
            known[task.slug] = key = keys.compute(context, task, known).digest
        except (UserError, OSError):
            known[task.slug] = key = ""
        if key and context.may_reuse(task) and not os.path.exists(store.path(key)):
            if record.load(task.slug).key != key:
                found.append(key)
    return found


class Ahead:
    """Downloads in a second process, while the check restores what has arrived."""

    def __init__(self, context: Context, tasks: list[Task], known: dict[str, str]) -> None:
        wanted = _wanted(context, tasks, known)
        self._context, self._awaited, self._pid = context, set(wanted), 0
        self._sizes: dict[str, int] = {}
        if wanted:
            read, write = os.pipe()
            self._pid = os.fork()
            if self._pid == 0:
                try:
                    os.close(read)
                    _download(
                        context,
                        wanted,
                        lambda line: storage.write_all(write, f"{printable(line)}\n".encode()),
                    )
                finally:
                    os._exit(0)
            os.close(write)
            self._news = open(read, encoding="utf-8")  # noqa: SIM115

    def wait(self, key: str) -> int:
        """Its size, or 0 if it is not coming."""
        while key in self._awaited:
            first, _, rest = self._news.readline().rstrip("\n").partition(" ")
            if first == _WARNING:
                self._context.reporter.warn("", rest)
            elif first:
                self._awaited.discard(first)
                self._sizes[first] = int(rest)
            else:
                self._awaited.clear()
        return self._sizes.get(key, 0)

    def finish(self) -> None:
        if self._pid:
            while self._awaited:
                self.wait(next(iter(self._awaited)))
            self._news.close()
            os.waitpid(self._pid, 0)
            storage.remember(self._context.build.path("downloaded"), self._sizes)
            if total := sum(self._sizes.values()):
                self._context.store().added(total)


def _download(context: Context, wanted: list[str], tell: Callable[[str], None]) -> None:
    import threading

    store = context.store()
    first, *others = (
        _client(context, lambda text: tell(f"{_WARNING} {text}")) for _ in range(_CONNECTIONS)
    )
    absent = (first.absent(wanted) if wanted[1:] else None) or set()
    queue = wanted[::-1]

    def work(client: Client, most: int) -> None:
        for _ in range(most):
            try:
                key = queue.pop()
            except IndexError:
                return
            size = 0 if key in absent else client.download(key, store)
            if not size:
                context.build.first(f"missed {key}")
            try:
                tell(f"{key} {size}")
            except BrokenPipeError:
                return  # the check was interrupted

    work(first, 1)  # alone, so that a fault or a missing route is met once
    threads = [threading.Thread(target=work, args=(each, len(wanted))) for each in (first, *others)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
