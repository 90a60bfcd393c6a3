"""`vxgen why`."""

from __future__ import annotations

from collections.abc import Iterator

from vxgen_runtime.state import keys, record
from vxgen_runtime.state.context import Context
from vxgen_runtime.tasks import predict
from vxgen_runtime.tasks.predict import Prediction


def explain(context: Context, slug: str) -> Iterator[str]:
    found = {each.task.id: each for each in predict.predict(context, context.plan.closure([slug]))}
    task, last = context.plan.task(slug), record.load(slug)
    now = found[task.id]
    if not task.command:
        members = ", ".join(context.plan.task(dep).id for dep in task.deps)
        yield f"{task.id} is a group; ask about one of: {members}"
    elif not task.cached:
        yield f"{task.id} has no `cache`, so it always runs"
    elif now.source == "outputs":
        did = "was last restored" if last.restored else "last ran"
        yield f"{task.id} is up to date. It {did} because:"
        yield from (f"  {cause}" for cause in last.cause)
    else:
        yield f"{task.id} would {'be restored from the cache' if now.source else 'run'} because:"
        yield from _causes(now, found)


def _causes(start: Prediction, found: dict[str, Prediction]) -> Iterator[str]:
    """Under an upstream task that changed come that task's own changes, once."""
    changed = {f"{name} changed": each for name, each in found.items()}
    stack = [(1, cause) for cause in reversed(_own_causes(start))]
    while stack:
        depth, cause = stack.pop()
        yield "  " * depth + cause
        if upstream := changed.pop(cause, None):
            last = record.load(upstream.task.slug)
            deeper = keys.differences(upstream.task, last, upstream.key) or last.cause
            stack += [(depth + 1, each) for each in reversed(deeper)]


def _own_causes(now: Prediction) -> list[str]:
    last = record.load(now.task.slug)
    if not last.parts:
        return ["it has not run in this checkout"]
    if found := keys.differences(now.task, last, now.key):
        return found
    if last.failed:
        return ["it failed last time"]
    return ["its outputs changed" if last.reusable else "its last result was not cached"]
