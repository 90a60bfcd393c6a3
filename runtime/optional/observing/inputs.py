"""The inputs of an observed task: the rest of its key, and a trace of what it was seen to read."""

from __future__ import annotations

from vxgen_runtime.builds.context import Context
from vxgen_runtime.cache.local import Cache
from vxgen_runtime.files.entries import Table
from vxgen_runtime.inputs.declared import DeclaredInputs
from vxgen_runtime.inputs.task_inputs import Hit, Match
from vxgen_runtime.keys.key import CONFIG, Key
from vxgen_runtime.model.hints import Iterator
from vxgen_runtime.model.tasks import Cached
from vxgen_runtime.records.record import Record

from .traces import trace
from .traces.trace import Trace

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vxgen_runtime.inputs.monitor import Monitor

    from .outputs import FoundOutputs
    from .traces.shapes import Shape
    from .traces.view import View


class TracedInputs(DeclaredInputs):
    """Where the command cannot be observed, its declared inputs apply."""

    def __init__(self, context: Context, task: Cached, key: Key) -> None:
        super().__init__(context, task, key)
        self._earlier, self._refusal = trace.of(self.last), self.last.refusal
        self._view: View | None = None

    def _base(self) -> str:
        return trace.base_of(self.context, self.task, self.key)

    def _has_same_base(self) -> bool:
        if self._earlier:
            return self._earlier.base == self._base()
        keys = filter(None, (Key.of(self.last), self.key))
        rests = [trace.rest_of(self.context, self.task, each).digest for each in keys]
        return rests[1:] == rests[:1]

    @property
    def view(self) -> View:
        if self._view is None:
            from .traces.view import View

            self._view = View(self.context, self.task, self.last)
        return self._view

    def _found(self, read: Table | None = None) -> FoundOutputs:
        from .outputs import FoundOutputs

        return FoundOutputs(self.outputs(), self.view, read)

    def _again(self, earlier: Trace) -> Trace:
        """The same rows, with their present values."""
        context, task, rows = self.context, self.task, earlier.rows()
        holds = earlier.plainly_holds(context, task)
        found = earlier.snapshot() if holds else self.view.snapshot(rows)
        return Trace.make(context, task, self.key, rows, found, earlier.doubt)

    def are_declared(self) -> bool:
        """`matches` may learn from the cache that they are."""
        from .observer import support

        if self.task.auto or not self.key.digest:
            return False
        return bool(self._refusal or support.obstacle(self.context.build))

    def _may_stay(self) -> bool:
        """Of a result that has no trace."""
        return self.are_declared() or not (self.task.auto or self._written_since())

    def _written_since(self) -> str:
        from . import unobserved

        moment = self.last.began or self.last.ended  # a restore has no beginning
        return unobserved.written_since(self.context, self.task, self.view, moment)

    def plainly_hold(self) -> bool:
        context, last = self.context, self.last
        if not self._earlier:
            return super().plainly_hold() and self._may_stay()
        if not (last.serves(self.key.digest) and context.keeps(last)):
            return False
        is_intact = last.snapshot().holds(context.sets.followed)
        return is_intact and self._earlier.plainly_holds(context, self.task)

    def in_place(self) -> Hit | None:
        earlier, key, last = self._earlier, self.key, self.last
        if not earlier:
            return super().in_place() if last.serves(key.digest) and self._may_stay() else None
        if not (last.reusable and self.context.keeps(last)):
            return None
        now = self._again(earlier) if earlier.base == self._base() else None
        if not (now and now.key and now.key == earlier.key):
            return None
        is_intact = last.snapshot().holds(self.context.sets.followed)
        if not (outputs := last.snapshot() if is_intact else self._found().in_place()):
            return None
        fresh = last.replace(
            key=trace.for_dependents(key, now),
            key_afterwards=key.digest,
            made_from=key.stored(),
            trace=vars(now.replace(made_under=earlier.made_under)),
            outputs=vars(outputs),
        )
        missed = key.digest not in (last.key_afterwards, earlier.made_under)
        return Hit(record=fresh, by_trace=missed and not self.task.auto)

    def _shapes(self, cache: Cache) -> Iterator[Shape]:
        from .traces import shapes

        return filter(None, map(shapes.parse, cache.read_list(self._base())))

    def matches(self, cache: Cache) -> Iterator[Match]:
        """For each shape that the cache knows, the trace that would hold now."""
        for shape in self._shapes(cache):
            self._refusal = self._refusal or shape.refusal
            if not shape.refusal:
                found = self.view.snapshot(shape.rows)
                now = Trace.make(self.context, self.task, self.key, shape.rows, found, shape.doubt)
                if now.key:
                    yield _ByTrace(self.key, now, self._found(now.table()), shape, cache)
        if self.are_declared():
            yield Match(self.key.digest, self.outputs, refusal=self._refusal)

    def likely_entries(self, cache: Cache) -> list[str]:
        return [] if self._earlier else cache.likely_lists(self._base())

    def await_upstream(self, cache: Cache) -> bool:
        has_traces = any(not shape.refusal for shape in self._shapes(cache))
        return has_traces or (self._has_same_base() and not self.are_declared())

    def changes(self) -> list[str]:
        from vxgen_runtime.keys import explain

        from .traces import view

        context, task, key, earlier = self.context, self.task, self.key, self._earlier
        before = Key.of(self.last)
        if task.auto and before and not (earlier or self.last.failed):
            if CONFIG in dict(key.changed_parts(before)):  # as it was not `auto` then
                return ["its last run was not observed"]
        if not (earlier and before):
            if (found := super().changes()) or not self.last.reusable or self.are_declared():
                return found
            return [
                explain.of_file(task, p, "may have changed") for p in [self._written_since()] if p
            ]
        rest = [trace.rest_of(context, task, each) for each in (before, key)]
        found = [] if self._has_same_base() else explain.between(task, *rest) or ["vxgen changed"]
        rows = view.changes(earlier.table(), self._again(earlier).table())
        # Whatever changes every project's share of the lockfile has been named already.
        rows = (each for each in rows if not (found and "node_modules" in each[0].split("/")))
        found += [explain.of_file(task, path or ".", how) for path, how in rows]
        if earlier.doubt:
            found += [earlier.doubt] if task.auto else explain.between(task, before, key)
        return list(dict.fromkeys(found))

    def monitor(self) -> Monitor:
        from .monitor import TracedMonitor

        # A command that was refused is tried again once more than its files has changed.
        refusal = self.last.refusal if self._has_same_base() else ""
        return TracedMonitor(self.key, self._found(), self.view, refusal)


class _ByTrace(Match):
    def __init__(self, key: Key, now: Trace, outputs: FoundOutputs, shape: Shape, cache: Cache):
        super().__init__(now.key, lambda: outputs)
        self.for_dependents = trace.for_dependents(key, now)
        self._now, self._shape, self._cache, self._is_auto = now, shape, cache, outputs.task.auto

    def hit(self, restored: Record, afterwards: Key, made_under: str) -> Hit:
        from .traces import shapes

        now = self._now
        try:
            self._cache.add_to_list(now.base, shapes.line_of(self._shape), shared=False)
        except OSError:
            pass  # a read-only cache is still a cache
        restored = restored.replace(
            key=trace.for_dependents(afterwards, now),
            trace=vars(now.replace(made_under=made_under)),
        )
        missed = made_under not in (now.made_under, afterwards.digest)
        return Hit(record=restored, by_trace=missed and not self._is_auto)
