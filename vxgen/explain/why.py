"""`vxgen why`."""

from __future__ import annotations

from collections.abc import Iterator

from vxgen_runtime import choose
from vxgen_runtime.base import storage
from vxgen_runtime.builds.context import Context
from vxgen_runtime.cache import relocation, source_maps
from vxgen_runtime.files import entries
from vxgen_runtime.keys.explain import differences
from vxgen_runtime.model.tasks import Cached, Group, Uncached
from vxgen_runtime.optional.observing.traces import trace
from vxgen_runtime.records import record
from vxgen_runtime.records.record import Record

from . import predict, visible
from .predict import Prediction

ASK_AGAIN = "Its last run was observed, so ask again with VX_OBSERVE=1 or --observe."


def explain(context: Context, slug: str) -> Iterator[str]:
    found = {each.task.id: each for each in predict.predict(context, context.plan.closure([slug]))}
    task, last = context.plan.task(slug), record.load(slug)
    now = found[task.id]
    if isinstance(task, Group):
        members = ", ".join(dep.id for dep in visible.above(context.plan, task))
        what = (
            f'{task.project} has no script "{task.name}"'
            if task.is_placeholder
            else f"{task.id} is a group"
        )
        yield what + f"; ask about one of: {members}" * bool(members)
    elif not isinstance(task, Cached):
        yield f"{task.id} has no `cache`, so it always runs"
    elif now.source == "outputs":
        did = "was last restored" if last.restored else "last ran"
        yield f"{task.id} is up to date. It {did} because:"
        yield from (f"  {cause}" for cause in last.cause)
    elif now.cache == predict.UNKNOWN:
        above = [each for each in found.values() if each is not now and _may_write(each)]
        pending = {f"the outputs of {each.task.id} changed" for each in above}
        yield f"{task.id} depends on upstream tasks. It runs if these change a file that it reads:"
        for each in above:
            yield f"  {each.task.id}"
            if each.cache != predict.UNKNOWN and isinstance(each.task, Cached):
                yield from (f"    {cause}" for cause in own_causes(context, each))
        if own := [each for each in _differences(context, now) if each not in pending]:
            yield "Already:"
            yield from (f"  {cause}" for cause in own)
    else:
        yield f"{task.id} would {'be restored from the cache' if now.source else 'run'} because:"
        yield from _causes(context, now, found)
    if last.is_bound and now.source == "outputs":
        where = _holding_the_path(last)
        yield f"Only a checkout at this path can use its result, as {where} contains the path."
    observed = trace.of(last)
    if observed and not (isinstance(task, Cached) and choose.observes(context, task)):
        yield f"That is without observing. {ASK_AGAIN}"
    if now.source == "outputs" and not (observed or last.refusal):
        if isinstance(task, Cached) and not choose.inputs(context, task, now.key).are_declared():
            yield "It has not run observed yet, so a file that it does not declare may be missed."
    if doubt := observed.doubt if observed else last.refusal and f"it {last.refusal}":
        auto = isinstance(task, Cached) and task.auto
        cost = (
            "It is not cached" if auto else "Besides what it read, its declared inputs must match"
        )
        yield f"{cost}, as {doubt}."


def _holding_the_path(last: Record) -> str:
    finder = relocation.Finder()
    for path, entry in sorted(last.produced().items()):
        data = (entries.is_file(entry) and storage.read(path)) or b""
        if not (path.endswith(source_maps.SUFFIX) and source_maps.stored(data)):
            finder.see(path, data)
        if finder.found:
            return path
    return "a file that it wrote"


def _may_write(each: Prediction) -> bool:
    return isinstance(each.task, Cached | Uncached) and each.source != "outputs"


def _causes(context: Context, start: Prediction, found: dict[str, Prediction]) -> Iterator[str]:
    """Under an upstream task that changed come that task's own changes, once."""
    changed = {f"{name} changed": each for name, each in found.items()}
    stack = [(1, cause) for cause in reversed(own_causes(context, start))]
    while stack:
        depth, cause = stack.pop()
        yield "  " * depth + cause
        if upstream := changed.pop(cause, None):
            last = record.load(upstream.task.slug)
            deeper = differences(upstream.task, last, upstream.key) or last.cause
            stack += [(depth + 1, each) for each in reversed(deeper)]


def _differences(context: Context, now: Prediction) -> list[str]:
    return choose.inputs(context, now.task, now.key).changes()


def own_causes(context: Context, now: Prediction) -> list[str]:
    last = record.load(now.task.slug)
    if not (last.made_from or last.interrupted):
        return ["it has not run in this checkout"]
    if found := _differences(context, now):
        return found
    if last.mishap:
        return [f"it {'was ' * last.interrupted}{last.mishap} last time"]
    if isinstance(now.task, Cached) and choose.observes(context, now.task) and not last.trace:
        return ["its last run was not observed"]
    return ["its outputs changed" if last.reusable else "its last result was not cached"]
