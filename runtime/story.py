"""One task from start to end, as its edge sees it: key, reuse, run, judge, save."""

from __future__ import annotations

import time

from . import choose
from .base import report
from .base.errors import UserError, describe
from .base.report import Result
from .builds import failures
from .inputs import monitor, uncached
from .inputs.upstream import Upstream
from .keys.compute import key_of
from .model.tasks import Broken, Cached, ModuleSync, Service, Uncached
from .optional.scripts import injected, phases
from .optional.terminal import access
from .records import record
from .steps import reuse, save
from .steps.run import Run

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .builds.context import Context
    from .cache.local import Cache
    from .model.tasks import Task

    Outcome = tuple[Result, bytes]  # with the log


def edge(context: Context, task: Task) -> bool:
    """Brings the task up to date, reports how, and returns whether that succeeded."""
    if phases.is_left_out(context.plan, context.options.requested, task):
        return True  # another build has taken its stamp
    cache = choose.cache(context)
    try:
        result, log = _by_kind(context, cache, task)
        if result.status != report.FAILED:
            injected.refresh(context, task)
    except (UserError, OSError) as error:
        reason, log = describe(error), b""
        result = Result(task=task.id, status=report.FAILED, reason=reason, started=time.time())
    hidden = not context.options.channel and not report.shows(task.logs, result)
    context.reporter.finished(result, b"" if hidden else log)
    if not context.options.channel:
        failures.edge_ends(context, task, result)
    context.add_to_history([result])
    cache.edge_ends(failed=result.status == report.FAILED)
    return result.status != report.FAILED


def _by_kind(context: Context, cache: Cache, task: Task) -> Outcome:
    if isinstance(task, Broken):
        raise UserError(*task.problems)
    if refusal := access.refusal(context.options, task):
        raise UserError(f"it {refusal}")
    if task.slug in context.options.inside:
        from .optional import nesting

        raise nesting.refusal(task)
    upstream = Upstream(context, task)
    if isinstance(task, Service):
        from .optional.services import control

        return control.await_ready(context, task, upstream.keys), b""
    with context.lock(task):
        context.look_again()  # the lock may have taken a while
        if isinstance(task, Cached):
            return (_observed if context.observes(task) else _cached)(
                context, cache, task, upstream
            )
        if isinstance(task, Uncached):
            return _uncached(context, task, upstream)
        assert isinstance(task, ModuleSync)  # a group has no edge
        from .optional import modules

        return modules.bring_up_to_date(context, task)


def _cached(context: Context, cache: Cache, task: Cached, upstream: Upstream) -> Outcome:
    # Key: a digest of all that the result depends on.
    key, last = key_of(context, task, upstream.keys), record.load(task.slug)

    # Reuse: the outputs that are in place, or else an entry of the cache.
    if key.digest and context.options.reuses:
        found = reuse.in_place(context, task, key, last)
        if found := found or reuse.restore(context, cache, task, key, last):
            return found, record.read_log(task.slug)

    # Run: wipe the outputs, and have some place carry out the command.
    run = Run(context, task, key, last)
    run.execute()

    # Judge: did it succeed, and read just what the key says?
    verdict = monitor.typed_into(context, run) or monitor.cached(context, task, run, upstream)

    # Save: the entry, if it may be; and in any case a record of what happened.
    reusable = save.entry(context, cache, task, run, verdict)
    save.record_of(run, verdict, reusable=reusable)
    return run.outcome()


def _observed(context: Context, cache: Cache, task: Cached, upstream: Upstream) -> Outcome:
    """The same steps, with a trace of what the command read in place of its declared files."""
    from .optional.observing import inputs

    key, last = key_of(context, task, upstream.keys), record.load(task.slug)
    lookup = inputs.Lookup(context, task, key, last)
    if context.options.reuses and (found := lookup.reuse(cache)):
        return found, record.read_log(task.slug)

    from .optional.observing.monitor import Observation
    from .steps import judge_traced

    observation = Observation(context, task, last, lookup)
    run = Run(context, task, key, last, observation)
    run.execute()
    typed = monitor.typed_into(context, run)
    verdict = typed or judge_traced.observed(context, task, run, observation, upstream)
    save.record_of(run, verdict, reusable=save.entry(context, cache, task, run, verdict))
    return run.outcome(verdict.trace.key if verdict.trace else "")


def _uncached(context: Context, task: Uncached, upstream: Upstream) -> Outcome:
    """The same steps, with no cache. Its key is only for its dependents."""
    key, last = key_of(context, task, upstream.keys), record.load(task.slug)
    if uncached.has_just_run(context, task, last):
        return reuse.as_it_is(task, last), record.read_log(task.slug)
    run = Run(context, task, key, last)
    run.execute()
    verdict = monitor.uncached(context, task, run, upstream)
    save.record_of(run, verdict, invocation=uncached.invocation(context, task))
    return run.outcome()
