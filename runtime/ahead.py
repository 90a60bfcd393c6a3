"""Finds the tasks that need no edge, restoring those that the cache has on the way.

It takes the first two steps of `story` for many tasks at once, and waits for no lock.
"""

from __future__ import annotations

from . import choose
from .base import system
from .base.errors import UserError
from .base.report import Result
from .builds.build import HASHES
from .builds.context import Context
from .cache.local import Cache
from .inputs.task_inputs import TaskInputs
from .keys.compute import key_of
from .keys.key import Key
from .model.hints import Iterator
from .model.tasks import Cached, Group, Job, ModuleSync, Task
from .records import record
from .steps import reuse

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .restorers import Restorers

# Other processes pay after this many bytes of entries, where each counts for at least the second.
_ALONE, _LEAST = 1 << 20, 1 << 16


def reuse_all(context: Context, cache: Cache | None, tasks: list[Task]) -> dict[str, Result]:
    """By slug, the results of those `tasks` (upstream first) that are now up to date.

    Without a cache, nothing is restored.
    """
    asked, tasks = tasks, _in_layers(tasks)
    known, sets = record.keys_outside(tasks), context.sets
    sets.expect(
        [each for task in tasks for each in (*task.inputs.sets, *task.inputs.among_outputs)],
        {each for task in tasks if task.inputs.sees_hoisted for each in task.inputs.sets},
    )
    try:
        if context.options.fixes_hashes:
            _fix_hashes(context, tasks)
        if cache:
            cache.prefetch(_likely_keys(context, cache, tasks, dict(known)))
        results = _Reuse(context, cache, known).of(tasks)
        if cache:
            cache.end_prefetch()
        return {task.slug: results[task.slug] for task in asked if task.slug in results}
    finally:
        sets.expect([])


def _in_layers(tasks: list[Task]) -> list[Task]:
    """So that neighbours seldom wait for each other."""
    depth: dict[str, int] = {}
    for task in tasks:
        depth[task.slug] = 1 + max([depth.get(dep, 0) for dep in task.deps], default=0)
    return sorted(tasks, key=lambda task: depth[task.slug])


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


class _Reuse:
    def __init__(self, context: Context, cache: Cache | None, known: dict[str, str]) -> None:
        self._context, self._cache, self._known = context, cache, known
        self._results: dict[str, Result] = {}
        self._restorers: Restorers | None = None
        self._bytes = 0

    def of(self, tasks: list[Task]) -> dict[str, Result]:
        try:
            for task in tasks:
                if self._restorers:
                    self._restorers.wait_for(task)
                if all(map(self._known.__contains__, task.deps)):
                    try:
                        self._take(task, is_last=task is tasks[-1])
                    except (UserError, OSError):
                        continue  # its edge will meet the same problem, and report it
            if self._restorers:
                self._restorers.wait_for(None)
        finally:
            if self._restorers:
                self._restorers.close()
        return self._results

    def _take(self, task: Task, is_last: bool) -> None:
        context = self._context
        if isinstance(task, Group):
            self._known[task.slug] = key_of(context, task, self._known).digest
        elif isinstance(task, ModuleSync) or (isinstance(task, Cached) and context.options.reuses):
            inputs = choose.inputs(context, task, key := key_of(context, task, self._known))
            if inputs.plainly_hold():
                self._ended(task, key, reuse.as_it_is(task, inputs.last))
            elif is_last or not self._hand_over(inputs):
                self._ended(task, key, None)

    def _hand_over(self, inputs: TaskInputs) -> bool:
        task, key, cache = inputs.task, inputs.key, self._cache
        if not (cache and key.digest and choose.restores_apart(self._context, task)):
            return False
        assert isinstance(task, Cached)
        downloaded = 0 if inputs.last.serves(key.digest) else cache.fetch(key.digest)
        if not (size := cache.store.size(key.digest)):
            return False
        self._bytes += max(size, _LEAST)
        if not self._restorers and self._bytes > _ALONE and system.cores() > 1:
            from .restorers import Restorers

            self._restorers = Restorers(self._context, self._ended)
        return bool(self._restorers and self._restorers.take(task, key, downloaded, size < _LEAST))

    def _ended(self, task: Task, key: Key, result: Result | None) -> None:
        """With no result yet, it is tried here."""
        try:
            if result := result or self._reused(task, key):
                choose.follow_up(self._context, task)
                self._results[task.slug], self._known[task.slug] = result, result.key
        except (UserError, OSError):
            return

    def _reused(self, task: Task, key: Key) -> Result | None:
        if not (lock := self._context.lock(task)).try_acquire():
            return None  # another build has it, and our edge will wait
        try:
            # This reads the record anew.
            return reuse.result(choose.inputs(self._context, task, key), self._cache)
        finally:
            lock.release()
