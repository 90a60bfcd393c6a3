"""After an observed command ends: can its trace be believed, and may others use its result?"""

from __future__ import annotations

from ..base import digest
from ..cache.lists import Shape
from ..inputs import monitor, unmatched
from ..inputs.edits import SAME_BYTES, written_inputs
from ..inputs.monitor import Verdict
from ..keys.compute import key_of
from ..optional.observing.traces import trace
from ..optional.observing.traces.trace import Trace

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..builds.context import Context
    from ..inputs.upstream import Upstream
    from ..model.tasks import Cached
    from ..optional.observing.monitor import Observation
    from ..optional.observing.traces.writes import Writes
    from .run import Run


def observed(
    context: Context, task: Cached, run: Run, observation: Observation, upstream: Upstream
) -> Verdict:
    if observation.sighting is None:
        return _unobserved(context, task, run, observation, upstream)
    sighting, written = observation.sighting, written_inputs(context, task)
    writes, found, doubt = sighting.writes, sighting.found, sighting.doubt
    made = Trace.make(context, task, run.key, found.rows, found.found, doubt)
    afterwards = key_of(context, task, upstream.keys)
    rewrote = tuple(sorted(writes.beyond.intersection([*written, *found.rows])))
    untrusted = Verdict(afterwards=afterwards, rewrote=rewrote, generated=(), trace=made)
    if run.failure or not run.products:
        return untrusted
    unmatched.warn_of_outputs(context, run.products.outputs, run.products.made)
    problem = found.disturbed and f"its input {found.disturbed} changed while it ran"
    if lost := min(writes.lost, default=""):
        problem = problem or f"its output {lost} was removed while it ran"
    if doubt and not task.auto:
        problem = problem or _against_declared(task, run, upstream, written, writes)
    if problem or (doubt and task.auto):
        context.warn(task, f"not cached: {problem or doubt}")
    if problem:
        return untrusted
    if doubt and task.auto:  # as with a task that has no cache
        key = afterwards.digest and digest.of_fields(afterwards.digest, run.made.digest)
        return untrusted.replace(key=key, once=True)
    return untrusted.replace(
        key=trace.for_dependents(afterwards, made),
        shape=Shape(rows=found.rows, doubt=doubt),
        removal="".join(f"it removed {p}, which a restore would not" for p in writes.removed[:1]),
    )


def _against_declared(
    task: Cached, run: Run, upstream: Upstream, written: dict[str, str], writes: Writes
) -> str:
    """In doubt, the declared key must be as true as it must for a task that is not observed."""
    if run.key.unknown:
        return f"{run.key.unknown} has no trusted result"
    if others := (written.keys() | run.lookout.edited) - writes.beyond:
        how = written.get(path := min(others), "changed")
        return f"its input {path} {'changed' if how != SAME_BYTES else 'was written'} while it ran"
    return upstream.disturbance(task, writes.beyond)


def _unobserved(
    context: Context, task: Cached, run: Run, observation: Observation, upstream: Upstream
) -> Verdict:
    if observation.obstacle:
        text = f"commands are not observed, as {observation.obstacle}; declared inputs apply"
        if context.build.first("not observed"):
            context.reporter.warn("", f"{text}, and a task with `cache: auto` always runs")
    elif task.auto and not run.failure:
        context.warn(task, f"not cached: it {observation.refusal}")
    if task.auto:
        return monitor.uncached(context, task, run, upstream).replace(once=True)
    verdict = monitor.cached(context, task, run, upstream)
    if observation.refusal:
        return verdict.replace(shape=Shape(rows={}, refusal=observation.refusal))
    return verdict
