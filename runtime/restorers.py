"""Processes that restore for `ahead`, so that many or large entries use every core.

Each does for one task what its edge would, given the key. Whatever goes wrong there, the task is
only handed back.
"""

from __future__ import annotations

import _socket as socket
import marshal
import os
import select

from . import choose
from .base import layout, system
from .base.errors import UserError
from .base.report import Reporter, Result
from .builds.context import Context
from .cache.local import REMOTE, Cache
from .keys.key import Key
from .model.hints import Any, Callable
from .model.structs import Struct
from .model.tasks import Cached, Task
from .process import frames
from .steps import restore, reuse  # noqa: F401  (once, and not in each)

_MOST, _SURELY_FITS = 8, 7000  # macOS gives a socket 8 kB


class _Order(Struct):
    task: Task
    key: Key
    downloaded: int


class Restorers:
    """`ended` gets each task back with its key, and its result if it was restored."""

    def __init__(self, context: Context, ended: Callable[[Task, Key, Result | None], None]) -> None:
        self._context, self._ended = context, ended
        self._pids: dict[socket.socket, int] = {}
        self._orders: dict[socket.socket, list[_Order]] = {}
        self._room = min(system.cores(), _MOST) - 1  # the caller works too

    def take(self, task: Cached, key: Key, downloaded: int, is_small: bool) -> bool:
        """False if they all have enough to do."""
        self._collect(timeout=0)
        line = min(self._orders, key=lambda each: len(self._orders[each]), default=None)
        if (not line or self._orders[line]) and len(self._pids) < self._room:
            line = self._fork()
        message = marshal.dumps((task.slug, key.stored()))
        # One may wait its turn, if it is brief and sending it cannot block.
        if not line or len(self._orders[line]) > (is_small and len(message) < _SURELY_FITS):
            return False
        self._orders[line].append(_Order(task=task, key=key, downloaded=downloaded))
        frames.send(line, message)
        return True

    def wait_for(self, task: Task | None) -> None:
        """Until nothing is being restored that the task could see or write. None is any task."""
        if isinstance(task, Cached) and not choose.restores_apart(self._context, task):
            task = None
        while any(
            not task or _comes_first(order.task, task)
            for orders in self._orders.values()
            for order in orders
        ):
            self._collect(timeout=None)

    def close(self) -> None:
        for line in self._pids:
            line.close()
        for pid in self._pids.values():
            os.waitpid(pid, 0)

    def _collect(self, timeout: int | None) -> None:
        context = self._context
        busy = [line for line, orders in self._orders.items() if orders]
        for line in select.select(busy, [], [], timeout)[0]:
            if (answer := frames.receive(line)) is None:  # it was killed, perhaps halfway
                line.close()
                os.waitpid(self._pids.pop(line), 0)
                context.look_again()
                for order in self._orders.pop(line):
                    self._ended(order.task, order.key, None)
                continue
            order, (stored, changes, warnings) = self._orders[line].pop(0), answer
            for paths, has_links in changes:
                context.sets.changed(paths, has_links)
            for warning in warnings:
                context.reporter.warn(*warning)
            result = stored and Result.of(stored)
            if result and order.downloaded:
                result = result.replace(source=REMOTE, downloaded_bytes=order.downloaded)
            self._ended(order.task, order.key, result)

    def _fork(self) -> socket.socket | None:
        try:
            (ours, theirs), pid = socket.socketpair(), os.fork()
        except OSError:
            self._room = 0
            return None
        if pid:
            theirs.close()
            self._pids[ours], self._orders[ours] = pid, []
            return ours
        try:
            for line in (ours, *self._pids):
                line.close()
            while message := frames.receive(theirs):
                slug, key = marshal.loads(message)
                frames.send(theirs, _restore(self._context, slug, Key(*key)))
        finally:
            os._exit(0)


def _comes_first(one: Task, other: Task) -> bool:
    is_near = layout.within(one.dir, other.dir) or layout.within(other.dir, one.dir)
    return is_near or one.slug in other.deps or one.lock == other.lock


class _Warnings(Reporter):
    def __init__(self) -> None:
        self.said: list[tuple[str, str]] = []

    def warn(self, task: str, text: str) -> None:
        self.said.append((task, text))


def _restore(context: Context, slug: str, key: Key) -> Any:
    task, result = context.plan.task(slug), None
    context.reporter = warnings = _Warnings()
    context.look_again()
    context.sets.changes = []
    if (lock := context.lock(task)).try_acquire():
        try:
            cache = Cache(context.plan.settings, context.options.cache, context.build.folder)
            result = reuse.result(choose.inputs(context, task, key), cache)
        except (UserError, OSError):
            pass
        finally:
            lock.release()
    return result and vars(result), context.sets.changes, warnings.said
