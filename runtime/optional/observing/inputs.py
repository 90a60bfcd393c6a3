"""Reuse for an observed task: the rest of its key is equal, and a trace for it holds now."""

from __future__ import annotations

import contextlib

from vxgen_runtime.keys import explain
from vxgen_runtime.keys.key import CONFIG, Key
from vxgen_runtime.records import record
from vxgen_runtime.steps import reuse

from .traces import trace
from .traces.trace import Trace

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from vxgen_runtime.base.report import Result
    from vxgen_runtime.builds.context import Context
    from vxgen_runtime.cache.lists import Shape
    from vxgen_runtime.cache.local import Cache
    from vxgen_runtime.files.snapshot import Snapshot
    from vxgen_runtime.model.tasks import Cached
    from vxgen_runtime.records.record import Record

    from .traces.view import View


def plainly_in_place(context: Context, task: Cached, key: Key, last: Record) -> bool:
    """By `stat` alone. It writes nothing, so it needs no lock."""
    earlier = trace.of(last)
    if not context.options.keeps_outputs:
        return False
    if not (last.serves(key.digest) and last.snapshot().holds(context.sets.followed)):
        return False
    if earlier:
        return earlier.plainly_holds(context, task)
    from .observer import support

    return bool(last.refusal or support.obstacle(context.build))


class Lookup:
    """Sees the workspace once, as it is now that all upstream has finished."""

    def __init__(self, context: Context, task: Cached, key: Key, last: Record) -> None:
        self._context, self._task, self._key, self._last = context, task, key, last
        self._earlier = trace.of(last)
        self._view: View | None = None
        self._refusal = last.refusal
        self.base = trace.rest_of(context, task, key).digest

    @property
    def setting(self) -> str:
        return trace.setting_of(self._key)

    @property
    def view(self) -> View:
        if self._view is None:
            from .traces.view import View

            self._view = View(self._context, self._task, self._last)
        return self._view

    def _again(self, earlier: Trace) -> Trace:
        """The same rows, with their present values."""
        context, task, rows = self._context, self._task, earlier.rows()
        holds = earlier.plainly_holds(context, task)
        found = earlier.snapshot() if holds else self.view.snapshot(rows)
        return Trace.make(context, task, self._key, rows, found, earlier.doubt)

    def intact(self) -> tuple[Trace, Snapshot] | None:
        """The last trace and the outputs, if both are as they were. It writes nothing."""
        earlier, last = self._earlier, self._last
        keeps = self._context.options.keeps_outputs
        if not (keeps and earlier and last.reusable and earlier.base == self.base):
            return None
        now, outputs = self._again(earlier), last.snapshot()
        if not now.key or now.key != earlier.key:
            return None
        now = now.replace(made_under=earlier.made_under)
        if outputs.holds(self._context.sets.followed):
            return now, outputs
        from .outputs import WithExtras

        found = reuse.undamaged(WithExtras(self._context, self._task, last.produced()), last)
        return (now, found) if found else None

    def candidates(self, cache: Cache) -> Iterator[tuple[Shape, Trace]]:
        """For each shape that the cache knows, the trace that would hold now."""
        context, task = self._context, self._task
        for shape in cache.shapes(self.base):
            self._refusal = self._refusal or shape.refusal
            if not shape.refusal:
                found = self.view.snapshot(shape.rows)
                if (
                    now := Trace.make(context, task, self._key, shape.rows, found, shape.doubt)
                ).key:
                    yield shape, now

    def declared_will_do(self) -> bool:
        """Ask after `candidates`, which may learn that the command cannot be observed."""
        from .observer import support

        if self._task.auto or not self._key.digest:
            return False
        return bool(self._refusal or support.obstacle(self._context.build))

    def reuse(self, cache: Cache | None) -> Result | None:
        """The caller holds the task's lock."""
        context, task, key, last = self._context, self._task, self._key, self._last
        if found := self.intact():
            return self._in_place(*found)
        if not self._earlier and last.serves(key.digest) and self.declared_will_do():
            if result := reuse.in_place(context, task, key, last):
                return result
        if cache is None:
            return None
        for shape, now in self.candidates(cache):
            if result := self._restore(cache, now):
                with contextlib.suppress(OSError):  # a read-only cache is still a cache
                    cache.remember(self.base, shape)
                return result
        if self.declared_will_do() and (result := reuse.restore(context, cache, task, key, last)):
            record.save(task.slug, record.load(task.slug).replace(refusal=self._refusal))
            return result
        return None

    def _in_place(self, now: Trace, outputs: Snapshot) -> Result:
        task, key, last = self._task, self._key, self._last
        fresh = last.replace(
            key=trace.for_dependents(key, now),
            key_afterwards=key.digest,
            made_from=key.stored(),
            trace=vars(now),
            outputs=vars(outputs),
        )
        record.save(task.slug, fresh)
        missed = key.digest not in (last.key_afterwards, now.made_under)
        return reuse.as_it_is(task, fresh).replace(by_trace=missed and not task.auto)

    def _restore(self, cache: Cache, now: Trace) -> Result | None:
        from vxgen_runtime.steps.restoring_traced import put_in_place

        from .outputs import WithExtras

        context, task, key = self._context, self._task, self._key
        outputs = WithExtras(context, task, ())
        result = reuse.from_entry(
            context,
            cache,
            outputs,
            now.key,
            lambda archive: put_in_place(context, outputs, archive, key, self._last, now, self),
        )
        if result is None:
            return None
        restored = record.load(task.slug)
        made_under = (trace.of(restored) or now).made_under
        missed = made_under not in (key.digest, restored.key_afterwards)
        return result.replace(key=restored.key, by_trace=missed and not task.auto)

    def has_same_base(self) -> bool:
        before = Key.of(self._last)
        return bool(before and trace.rest_of(self._context, self._task, before).digest == self.base)

    def changed(self) -> list[str]:
        """Each difference from the last run that counts, such as `src/a.ts changed`."""
        from .traces import view

        context, task, key, earlier = self._context, self._task, self._key, self._earlier
        before = Key.of(self._last)
        if task.auto and before and not (earlier or self._last.failed):
            if CONFIG in dict(key.changed_parts(before)):  # as it was not `auto` then
                return ["its last run was not observed"]
        if not (earlier and before):
            return explain.differences(task, self._last, key)
        rest = [trace.rest_of(context, task, each) for each in (before, key)]
        found = explain.between(task, *rest)
        rows = view.changes(earlier.table(), self._again(earlier).table())
        # Whatever changes every project's share of the lockfile has been named already.
        rows = (each for each in rows if not (found and each[0].endswith("node_modules")))
        found += [explain.of_file(task, path or ".", how) for path, how in rows]
        if earlier.doubt:
            found += [earlier.doubt] if task.auto else explain.between(task, before, key)
        return list(dict.fromkeys(found))
