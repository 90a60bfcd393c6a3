"""What a build would do, worked out without touching an output."""

from __future__ import annotations

from vxgen_runtime import choose
from vxgen_runtime.keys.compute import key_of
from vxgen_runtime.model.structs import Struct
from vxgen_runtime.model.tasks import Cached, Group, Uncached
from vxgen_runtime.optional.scripts import phases
from vxgen_runtime.records import record
from vxgen_runtime.steps import reuse

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vxgen_runtime.builds.context import Context
    from vxgen_runtime.keys.key import Key
    from vxgen_runtime.model.tasks import Task
    from vxgen_runtime.optional.observing.traces.trace import Trace
    from vxgen_runtime.records.record import Record

HIT, MISS, OFF, GROUP, UNKNOWN = "hit", "miss", "disabled", "group", "unknown"


class Prediction(Struct):
    task: Task
    key: Key
    cache: str
    source: str = ""  # of a hit
    declared: bool = False  # an entry under `key` would do


def predict(context: Context, tasks: list[Task]) -> list[Prediction]:
    """`tasks` come upstream first. Each key is as of now, before anything upstream has run."""
    return _Forecast(context, tasks).all()


class _Forecast:
    def __init__(self, context: Context, tasks: list[Task]) -> None:
        self._context, self._tasks, self._cache = context, tasks, choose.cache(context)
        self._known = record.keys_outside(tasks)
        self._moving: set[str] = set()  # it, or something upstream of it, may yet write files
        self._open: set[str] = set()  # its key for dependents follows from what it will read

    def all(self) -> list[Prediction]:
        found, context = [], self._context
        for turn in phases.split(context.plan, context.options.names, self._tasks):
            after_writers = bool(self._moving)
            for task in turn:
                waits = after_writers or not self._moving.isdisjoint(task.deps)
                found.append(each := self._one(task, waits))
                if waits or (isinstance(task, Cached | Uncached) and each.source != reuse.IN_PLACE):
                    self._moving.add(task.slug)
        missing = [each.key.digest for each in found if each.cache == MISS and each.declared]
        sources = self._cache.locate(missing) if missing and self._context.options.reuses else {}
        return [
            each.replace(cache=HIT, source=sources[each.key.digest])
            if each.key.digest in sources
            else each
            for each in found
        ]

    def _one(self, task: Task, waits: bool) -> Prediction:
        context, slug, options = self._context, task.slug, self._context.options
        is_open = bool(self._open.intersection(task.inputs.upstream))
        is_open = is_open or (waits and bool(task.inputs.upstream_outputs))
        upstream = dict.fromkeys(task.inputs.upstream, "") if is_open else self._known
        key, last = key_of(context, task, upstream), record.load(slug)
        self._known[slug] = key.digest
        self._open.update([slug] * is_open)
        miss = Prediction(task=task, key=key, cache=MISS)
        if not isinstance(task, Cached) or options.no_cache:
            return miss.replace(cache=GROUP if isinstance(task, Group) else OFF)
        if context.observes(task):
            return self._observed(task, miss, last, waits)
        if options.reuses and reuse.intact_outputs(context, task, key, last):
            self._known[slug] = last.key
            return miss.replace(cache=HIT, source=reuse.IN_PLACE)
        if is_open and options.reuses:
            return miss.replace(cache=UNKNOWN)
        return miss.replace(declared=bool(key.digest))

    def _observed(self, task: Cached, miss: Prediction, last: Record, waits: bool) -> Prediction:
        from vxgen_runtime.optional.observing.inputs import Lookup
        from vxgen_runtime.optional.observing.traces import trace

        context, key = self._context, miss.key
        lookup = Lookup(context, task, key, last)
        hit: tuple[Trace, str] | None = None
        if context.options.reuses and waits:
            if lookup.has_same_base() or any(self._cache.shapes(lookup.base)):
                miss = miss.replace(cache=UNKNOWN)
        elif context.options.reuses and (intact := lookup.intact()):
            hit = intact[0], reuse.IN_PLACE
        elif context.options.reuses:
            traces = {each.key: each for _, each in lookup.candidates(self._cache)}
            sources = self._cache.locate(traces) if traces else {}
            hit = next(((traces[each], sources[each]) for each in traces if each in sources), None)
        if hit:
            self._known[task.slug] = trace.for_dependents(key, hit[0])
            return miss.replace(cache=HIT, source=hit[1])
        if lookup.declared_will_do():
            if not last.trace and reuse.intact_outputs(context, task, key, last):
                return miss.replace(cache=HIT, source=reuse.IN_PLACE)
            return miss.replace(declared=True)
        self._open.add(task.slug)
        return miss
