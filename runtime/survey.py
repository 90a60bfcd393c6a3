"""Finds the tasks that need no edge, restoring those that the cache has on the way."""

from __future__ import annotations

import os

from . import keys, record, reuse, storage
from .errors import UserError
from .report import Result

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .context import Context
    from .keys import Key
    from .plan import Task


def settle(
    context: Context, tasks: list[Task], restore: bool, known: dict[str, str]
) -> dict[str, Result]:
    """By slug, the results of those `tasks` (upstream first) that are now up to date.

    `known` has the keys of dependencies that are not among them.
    """
    restore = restore and os.environ.get("VX_RESTORE_AHEAD") != "0"
    context.sets.expect([each for task in tasks for each in task.inputs])
    try:
        if context.remote:
            from .remote import downloads, settings

            settings.read()  # so that a bad one stops the build here, once
            if restore:
                downloads.ahead(context, tasks, known)
        return _settle_all(context, tasks, restore, known)
    finally:
        context.sets.expect([])
        if context.downloaded:
            storage.remember(context.build.path("downloaded"), context.downloaded)


def _settle_all(
    context: Context, tasks: list[Task], restore: bool, known: dict[str, str]
) -> dict[str, Result]:
    results = {}
    for task in tasks:
        if task.command and not (task.module or context.may_reuse(task)):
            continue
        if not all(map(known.__contains__, task.deps)):
            continue
        try:
            key = keys.compute(context, task, known)
            result = _settle(context, task, key, restore) if task.command and key.digest else None
        except (UserError, OSError):
            continue  # its edge will meet the same problem, and report it
        if result:
            results[task.slug] = result
        if result or not task.command:
            known[task.slug] = key.digest
    return results


def _settle(context: Context, task: Task, key: Key, restore: bool) -> Result | None:
    last = record.load(task.slug)
    if task.module:
        return reuse.as_it_is(task, last) if key.digest == last.key else None
    if not reuse.plainly_current(context, key, last):
        from .locks import Lock

        lock = Lock(task.lock or task.slug)
        if not lock.try_acquire():
            return None  # another build has it; our edge will wait
        try:
            last = record.load(task.slug)
            if not reuse.current(context, task, key, last):
                return (
                    reuse.restore(context, task, key, last, may_download=False) if restore else None
                )
        finally:
            lock.release()
    return reuse.as_it_is(task, last)
