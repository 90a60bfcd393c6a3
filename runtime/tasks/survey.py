"""Finds the tasks that need no edge, restoring those that the cache has on the way."""

from __future__ import annotations

import os

from ..base.errors import UserError
from ..base.locks import Lock
from ..base.report import Result
from ..state import keys, record
from . import reuse

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..remote.ahead import Ahead
    from ..state.context import Context
    from ..state.keys import Key
    from ..state.plan import Task


def settle(
    context: Context, tasks: list[Task], restore: bool, known: dict[str, str]
) -> dict[str, Result]:
    """By slug, the results of those `tasks` (upstream first) that are now up to date.

    `known` has the keys of dependencies that are not among them.
    """
    survey = _Survey(context, restore and os.environ.get("VX_RESTORE_AHEAD") != "0")
    context.sets.expect([each for task in tasks for each in task.inputs])
    try:
        if context.remote:
            from ..remote import ahead, settings

            settings.read()  # so that a bad one stops the build here, once
            survey.ahead = ahead.Ahead(context, tasks, known) if survey.restore else None
        results = survey.run(tasks, known)
        if survey.ahead:
            survey.ahead.finish()
        return results
    finally:
        context.sets.expect([])


class _Survey:
    def __init__(self, context: Context, restore: bool) -> None:
        self._context, self.restore = context, restore
        self.ahead: Ahead | None = None

    def run(self, tasks: list[Task], known: dict[str, str]) -> dict[str, Result]:
        context, results = self._context, {}
        for task in tasks:
            if task.command and not (task.module or context.may_reuse(task)):
                continue
            if not all(map(known.__contains__, task.deps)):
                continue
            try:
                key = keys.compute(context, task, known)
                result = self._settle(task, key) if task.command and key.digest else None
            except (UserError, OSError):
                continue  # its edge will meet the same problem, and report it
            if result:
                results[task.slug] = result
            if result or not task.command:
                known[task.slug] = key.digest
        return results

    def _settle(self, task: Task, key: Key) -> Result | None:
        context, last = self._context, record.load(task.slug)
        if task.module:
            return reuse.as_it_is(task, last) if key.digest == last.key else None
        if reuse.plainly_current(context, key, last):
            return reuse.as_it_is(task, last)
        lock = Lock(task.lock or task.slug)
        if not lock.try_acquire():
            return None  # another build has it; our edge will wait
        try:
            last = record.load(task.slug)
            if reuse.current(context, task, key, last):
                return reuse.as_it_is(task, last)
            downloaded = self.ahead.wait(key.digest) if self.ahead else 0
            return reuse.restore(context, task, key, last, downloaded) if self.restore else None
        finally:
            lock.release()
