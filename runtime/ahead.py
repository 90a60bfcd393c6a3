"""Finds the tasks that need no edge, restoring those that the cache has on the way.

It takes the first two steps of `story` for many tasks in one process, and waits for no lock.
"""

from __future__ import annotations

from . import choose
from .base.errors import UserError
from .base.report import Result
from .builds.build import HASHES
from .builds.context import Context
from .cache.local import Cache
from .keys.compute import key_of
from .keys.key import Key
from .model.hints import Iterator
from .model.tasks import Cached, Group, Job, ModuleSync, Task
from .records import record
from .steps import reuse


def reuse_all(context: Context, cache: Cache | None, tasks: list[Task]) -> dict[str, Result]:
    """By slug, the results of those `tasks` (upstream first) that are now up to date.

    Without a cache, nothing is restored.
    """
    known = record.keys_outside(tasks)
    context.sets.expect(
        [each for task in tasks for each in (*task.inputs.sets, *task.inputs.among_outputs)],
        {each for task in tasks if task.inputs.sees_hoisted for each in task.inputs.sets},
    )
    try:
        if context.options.fixes_hashes:
            _fix_hashes(context, tasks)
        if cache:
            cache.prefetch(_likely_keys(context, cache, tasks, dict(known)))
        results = _each(context, cache, tasks, known)
        if cache:
            cache.end_prefetch()
        return results
    finally:
        context.sets.expect([])


def _fix_hashes(context: Context, tasks: list[Task]) -> None:
    """Before anything is restored or run, as a dry run sees them."""
    from .keys import hashes

    try:
        context.build.keep(HASHES, hashes.of(context, (t for t in tasks if isinstance(t, Job))))
    except (UserError, OSError):
        return  # an edge will meet the same problem, and report it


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
            inputs = choose.inputs(context, task, key)
            if inputs.last.key and key.digest in (inputs.last.key, inputs.last.key_afterwards):
                known[task.slug] = inputs.last.key
            else:
                yield from (likely := inputs.likely_entries(cache))
                known[task.slug] = key.digest * (key.digest in likely)


def _each(
    context: Context, cache: Cache | None, tasks: list[Task], known: dict[str, str]
) -> dict[str, Result]:
    results, reuses = {}, context.options.reuses
    for task in tasks:
        if not all(map(known.__contains__, task.deps)):
            continue
        try:
            if isinstance(task, Group):
                known[task.slug] = key_of(context, task, known).digest
            elif isinstance(task, ModuleSync) or (isinstance(task, Cached) and reuses):
                if result := _reused(context, cache, task, key_of(context, task, known)):
                    choose.follow_up(context, task)
                    results[task.slug], known[task.slug] = result, result.key
        except (UserError, OSError):
            continue  # its edge will meet the same problem, and report it
    return results


def _reused(context: Context, cache: Cache | None, task: Task, key: Key) -> Result | None:
    if (inputs := choose.inputs(context, task, key)).plainly_hold():
        return reuse.as_it_is(task, inputs.last)
    if not (lock := context.lock(task)).try_acquire():
        return None  # another build has it, and our edge will wait
    try:
        inputs = choose.inputs(context, task, key)  # which reads the record anew
        return reuse.result(inputs, cache)
    finally:
        lock.release()
