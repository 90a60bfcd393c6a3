"""One task from start to end: key, reuse, run, judge, save. Only a service goes another way."""

from __future__ import annotations

from . import choose
from .base.report import Result
from .builds.context import Context
from .cache.local import Cache
from .inputs.upstream import Upstream
from .keys.compute import key_of
from .model.tasks import Job
from .places.console import Console
from .records import record
from .steps import reuse, save


def tell(
    context: Context, task: Job, upstream: Upstream, cache: Cache, console: Console
) -> tuple[Result, bytes]:
    """Returns how it ended, and its log. The caller holds the task's lock."""
    # Key: a digest of what its config says that the result depends on.
    inputs = choose.inputs(context, task, key_of(context, task, upstream.keys))

    # Reuse: the outputs that are in place, or else an entry of the cache.
    if found := reuse.result(inputs, cache):
        return found, record.read_log(task.slug)

    # Run: clear the outputs, and have some place carry out the command.
    run = choose.run(task, inputs, console)
    run.execute()

    # Judge: did it succeed, and were its inputs left alone meanwhile?
    verdict = run.monitor.judge(run.ended, bool(run.failure), upstream)

    # Save: the entry, if it may be; and in any case a record of what happened.
    save.result(run, verdict, cache)
    return run.outcome(verdict)
