"""One edge of a build: it joins the build, brings its task up to date, and reports how."""

from __future__ import annotations

import time

from . import choose, story
from .base import report
from .base.errors import UserError, describe
from .base.report import Result
from .builds.build import COUNTS_EDGES, CTRL_C, Build
from .builds.context import Context
from .cache.local import Cache
from .inputs.upstream import Upstream
from .model.hints import Callable
from .model.tasks import Broken, Job, Service
from .plan.file import Plan
from .process import stops


def run(kind: str, owner: int, rest: list[str]) -> bool:
    """Whether Ninja is to take it for a success."""
    stops.listen()  # so that a half-written file is removed
    build = Build.join(owner)
    try:
        if kind in ("announce", "hold"):
            services = choose.services(build)
            return services.hold() if kind == "hold" else services.announce()
        plan = Plan("--frozen" in rest, build.owner and build.folder)
        context, task = Context(plan, build, choose.reporter(build)), plan.task(rest[0])
        assert isinstance(task, Job)  # a group has no edge
        try:
            if kind == "start" and isinstance(task, Service):
                choose.services(build).start(context, task, Upstream(context, task).keys)
                return True
            return _task(context, task) or build.options.ignore_failures
        finally:
            context.reporter.close()
    finally:
        if stops.was_ctrl_c():
            build.first(CTRL_C)  # for its services


def fork_all(owner: int, main: Callable[[list[str]], int]) -> None:
    """As a build's helper."""
    from .builds.forking import Forking

    def load(slugs: set[str]) -> None:
        choose.load_for(Plan(False, build.folder), build, slugs)

    stops.listen()
    if (build := Build.join(owner)).owner:
        choose.load_usual()
        Forking(build, main).serve(load)


def _task(context: Context, task: Job) -> bool:
    if not choose.wanted(context.plan, context.options.requested, [task]):
        return True  # another build has taken its stamp
    build, cache, alone = context.build, choose.cache(context), not context.options.channel
    try:
        result, log = _carry_out(context, cache, task)
        if result.status != report.FAILED:
            choose.follow_up(context, task)
    except (UserError, OSError) as error:
        reason, log = describe(error), b""
        result = Result(task=task.id, status=report.FAILED, reason=reason, started=time.time())
    failed = result.status == report.FAILED
    context.reporter.finished(result, b"" if alone and not report.shows(task.logs, result) else log)
    context.add_to_history([result])
    if alone and build.owner and (failed or cache.uploads or build.noted(COUNTS_EDGES)):
        from .builds import last_edge

        if last_edge.ends(context, task, failed):
            cache.flush()
    return not failed


def _carry_out(context: Context, cache: Cache, task: Job) -> tuple[Result, bytes]:
    if isinstance(task, Broken):
        raise UserError(*task.problems)
    console = choose.console(context, task)
    if task.slug in context.options.inside:
        from .builds import nesting

        raise nesting.refusal(task)
    upstream = Upstream(context, task)
    if isinstance(task, Service):
        return choose.services(context.build).await_ready(context, task, upstream.keys), b""
    with context.lock(task):
        context.look_again()  # the lock may have taken a while
        return story.tell(context, task, upstream, cache, console)
