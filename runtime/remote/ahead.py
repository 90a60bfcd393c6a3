"""Downloads for a whole build in a second process, while the check hashes and restores."""

from __future__ import annotations

import os

from ..base import storage
from ..base.errors import UserError
from ..base.report import printable
from ..state import keys, record
from . import downloads

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from ..state.context import Context
    from ..state.plan import Task
    from .client import Client

_CONNECTIONS, _KEYS_A_LINE, _WARNING = 4, 100, "!"


def _wanted(context: Context, tasks: list[Task], known: dict[str, str]) -> Iterator[list[str]]:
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
        if found and (len(found) == _KEYS_A_LINE or task is tasks[-1]):
            yield found
            found = []


class Ahead:
    """Lines of keys go down one pipe. Up another comes `KEY SIZE` for each, or a warning."""

    def __init__(self, context: Context, tasks: list[Task], known: dict[str, str]) -> None:
        self._context, self._pid = context, 0
        self._awaited: set[str] = set()
        self._sizes: dict[str, int] = {}
        for batch in _wanted(context, tasks, known):
            if not self._pid:
                self._fork()
            self._awaited.update(batch)
            storage.write_all(self._orders, f"{' '.join(batch)}\n".encode())
        if self._pid:
            storage.write_all(self._orders, b"\n")
            os.close(self._orders)

    def _fork(self) -> None:
        (orders, self._orders), (news, sink) = os.pipe(), os.pipe()
        self._pid = os.fork()
        if self._pid == 0:
            try:
                os.close(self._orders)
                os.close(news)
                with open(orders) as lines:
                    _serve(self._context, iter(lambda: lines.readline().split(), []), sink)
            finally:
                os._exit(0)
        os.close(orders)
        os.close(sink)
        self._news = open(news, encoding="utf-8")  # noqa: SIM115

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


def _serve(context: Context, batches: Iterable[list[str]], sink: int) -> None:
    import queue
    import threading

    # Through queues, so that taking orders never waits for the check to read the news.
    news: queue.SimpleQueue[str] = queue.SimpleQueue()
    work: queue.SimpleQueue[str] = queue.SimpleQueue()
    store = context.store()

    def connect() -> Client:
        return downloads.client(context, lambda text: news.put(f"{_WARNING} {printable(text)}"))

    def done(key: str, size: int) -> None:
        if not size:
            context.build.first(f"missed {key}")
        news.put(f"{key} {size}")

    def download(client: Client) -> None:
        for key in iter(work.get, ""):
            done(key, client.download(key, store))

    def take_orders() -> None:
        try:
            first, has_batch_route = connect(), True
            workers = [
                threading.Thread(target=download, args=[each])
                for each in (first, *(connect() for _ in range(_CONNECTIONS - 1)))
            ]
            asker = first
            for number, batch in enumerate(batches):
                absent = asker.absent(batch) if has_batch_route and batch[1:] else None
                has_batch_route = absent is not None
                for key in absent or ():
                    done(key, 0)
                present = [key for key in batch if key not in (absent or ())]
                if number == 0:
                    for key in present[:1]:  # alone, so that a fault or a missing route is met once
                        done(key, first.download(key, store))
                    present, asker = present[1:], connect()
                    for worker in workers:
                        worker.start()
                for key in present:
                    work.put(key)
            for _ in workers:
                work.put("")
            for worker in filter(threading.Thread.is_alive, workers):
                worker.join()
        finally:
            news.put("")

    threading.Thread(target=take_orders).start()
    for line in iter(news.get, ""):
        storage.write_all(sink, f"{line}\n".encode())
