"""What a build would do, worked out without touching an output."""

from __future__ import annotations

from vxgen_runtime import choose
from vxgen_runtime.keys.compute import key_of
from vxgen_runtime.model.structs import Struct
from vxgen_runtime.model.tasks import Cached, Group, Uncached
from vxgen_runtime.records import record
from vxgen_runtime.steps import reuse

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vxgen_runtime.builds.context import Context
    from vxgen_runtime.inputs.task_inputs import TaskInputs
    from vxgen_runtime.keys.key import Key
    from vxgen_runtime.model.tasks import Task

HIT, MISS, OFF, GROUP, UNKNOWN = "hit", "miss", "disabled", "group", "unknown"


class Prediction(Struct):
    task: Task
    key: Key
    cache: str
    source: str = ""  # of a hit
    declared: bool = False  # an entry under `key` would do
    entry: str = ""  # the key of a hit's entry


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
        for phase in choose.phases(context.plan, context.options.names, self._tasks):
            after_writers = bool(self._moving)
            for task in phase:
                waits = after_writers or not self._moving.isdisjoint(task.deps)
                found.append(each := self._one(task, waits))
                if waits or (isinstance(task, Cached | Uncached) and each.source != reuse.IN_PLACE):
                    self._moving.add(task.slug)
        missing = [each.key.digest for each in found if each.cache == MISS and each.declared]
        sources = self._cache.locate(missing) if missing and self._context.options.reuses else {}
        return [
            each.replace(cache=HIT, source=sources[each.key.digest], entry=each.key.digest)
            if each.key.digest in sources
            else each
            for each in found
        ]

    def _one(self, task: Task, waits: bool) -> Prediction:
        context, slug, options = self._context, task.slug, self._context.options
        is_open = bool(self._open.intersection(task.inputs.upstream))
        is_open = is_open or (waits and bool(task.inputs.upstream_outputs))
        upstream = dict.fromkeys(task.inputs.upstream, "") if is_open else self._known
        key = key_of(context, task, upstream)
        self._known[slug] = key.digest
        self._open.update([slug] * is_open)
        miss = Prediction(task=task, key=key, cache=MISS)
        if not isinstance(task, Cached) or options.no_cache:
            return miss.replace(cache=GROUP if isinstance(task, Group) else OFF)
        inputs = choose.inputs(context, task, key)
        if inputs.may_reuse and waits and inputs.await_upstream(self._cache):
            miss = miss.replace(cache=UNKNOWN)
        elif inputs.may_reuse and (hit := self._hit(inputs)):
            source, entry, self._known[slug] = hit
            return miss.replace(cache=HIT, source=source, entry=entry)
        if not inputs.are_declared():
            self._open.add(slug)
            return miss
        is_unknown = is_open and inputs.may_reuse
        return (
            miss.replace(cache=UNKNOWN) if is_unknown else miss.replace(declared=bool(key.digest))
        )

    def _hit(self, inputs: TaskInputs) -> tuple[str, str, str] | None:
        """Its source, entry and key for dependents. Declared keys are looked up later, together."""
        if hit := inputs.in_place():
            return reuse.IN_PLACE, "".join(hit.record.entries[:1]), hit.record.key
        found = {e.key: e for e in inputs.matches(self._cache) if e.key != inputs.key.digest}
        sources = self._cache.locate(found) if found else {}
        return next(
            ((sources[k], k, e.for_dependents) for k, e in found.items() if k in sources), None
        )
