"""Finds the tasks that need no edge, restoring those that the cache has on the way.

It takes the first two steps of `story` for many tasks in one process, and waits for no lock.
"""

from __future__ import annotations

from .base.errors import UserError
from .keys.compute import key_of
from .model.tasks import Cached, Group, ModuleSync
from .optional.scripts import injected
from .records import record
from .steps import reuse

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from .base.report import Result
    from .builds.context import Context
    from .cache.local import Cache
    from .keys.key import Key
    from .model.tasks import Task


def survey(context: Context, cache: Cache | None, tasks: list[Task]) -> dict[str, Result]:
    """By slug, the results of those `tasks` (upstream first) that are now up to date.

    Without a cache, nothing is restored.
    """
    known = record.keys_outside(tasks)
    context.sets.expect(
        [each for task in tasks for each in (*task.inputs.sets, *task.inputs.among_outputs)],
        {each for task in tasks if task.inputs.sees_hoisted for each in task.inputs.sets},
    )
    try:
        if cache:
            cache.prefetch(_likely_keys(context, cache, tasks, dict(known)))
        results = _each(context, cache, tasks, known)
        if cache:
            cache.end_prefetch()
        return results
    finally:
        context.sets.expect([])


def _likely_keys(
    context: Context, cache: Cache, tasks: list[Task], known: dict[str, str]
) -> Iterator[str]:
    """Most keys need only upstream keys, not outputs, and so are known before any restore."""
    for task in tasks:
        try:
            key = None if task.inputs.upstream_outputs else key_of(context, task, known)
        except (UserError, OSError):
            key = None
        known[task.slug] = key.digest if key else ""
        if key and isinstance(task, Cached) and context.options.reuses:
            last = record.load(task.slug)
            if last.key and key.digest in (last.key, last.key_afterwards):
                known[task.slug] = last.key
            elif context.observes(task):
                from .optional.observing.traces import trace

                known[task.slug] = ""
                if not last.trace:
                    yield from cache.likely_needed_for(trace.rest_of(context, task, key).digest)
            elif key.digest:
                yield key.digest


def _each(
    context: Context, cache: Cache | None, tasks: list[Task], known: dict[str, str]
) -> dict[str, Result]:
    results, reuses = {}, context.options.reuses
    for task in tasks:
        if not all(map(known.__contains__, task.deps)):
            continue
        result = None
        try:
            if isinstance(task, Group):
                known[task.slug] = key_of(context, task, known).digest
            elif isinstance(task, Cached) and reuses:
                reused = _traced if context.observes(task) else _reused
                result = reused(context, cache, task, key_of(context, task, known))
            elif isinstance(task, ModuleSync):
                last = record.load(task.slug)
                if key_of(context, task, known).digest == last.key:
                    result = reuse.as_it_is(task, last)
            if result:
                injected.refresh(context, task)
                results[task.slug], known[task.slug] = result, result.key
        except (UserError, OSError):
            continue  # its edge will meet the same problem, and report it
    return results


def _reused(context: Context, cache: Cache | None, task: Cached, key: Key) -> Result | None:
    last = record.load(task.slug)
    if reuse.plainly_in_place(context, key, last):
        return reuse.as_it_is(task, last)
    lock = context.lock(task)
    if not key.digest or not lock.try_acquire():
        return None  # if another build has it, our edge will wait
    try:
        last = record.load(task.slug)
        found = reuse.in_place(context, task, key, last)
        return found if found or not cache else reuse.restore(context, cache, task, key, last)
    finally:
        lock.release()


def _traced(context: Context, cache: Cache | None, task: Cached, key: Key) -> Result | None:
    from .optional.observing import inputs

    last = record.load(task.slug)
    if inputs.plainly_in_place(context, task, key, last):
        return reuse.as_it_is(task, last)
    lock = context.lock(task)
    if not lock.try_acquire():
        return None
    try:
        return inputs.Lookup(context, task, key, record.load(task.slug)).reuse(cache)
    finally:
        lock.release()
