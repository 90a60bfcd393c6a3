"""How every build begins, under plain `ninja` and under `vxgen run`."""

from __future__ import annotations

import os
import time

from . import ahead, choose
from .base.report import Reporter, Result
from .builds.build import Build
from .builds.context import Context
from .builds.options import Options
from .cache.local import Cache
from .model.structs import Struct
from .model.tasks import Job, Task, Uncached
from .plan.file import Plan
from .process import identity

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .builds.helper import Helper


class Begun(Struct):
    context: Context
    cache: Cache
    done: dict[str, Result]  # by slug, the tasks that need no edge
    pending: list[Task]  # the rest, for Ninja
    helper: Helper | None  # for their edges


def new_build(owner: int, options: Options) -> Build:
    build = Build(identity.name(owner) or "", options.replace(began=time.time()))
    if build.sweep():
        from .builds import nesting

        build.options = nesting.inside_tasks(owner, build.options)
    build.share_options()
    return build


def begin(plan: Plan, owner: int, options: Options, reporter: Reporter, tasks: list[Task]) -> Begun:
    """`owner` is the pid whose build it is, and `tasks` come upstream first.

    With nothing in `options.requested`, it is not known what Ninja was asked for. Then this only
    finds what is up to date: it restores nothing, and records nothing.
    """
    context = Context(plan, new_build(owner, options), reporter)
    cache, known = choose.cache(context), bool(options.requested)
    choose.warn_of_request(context, tasks)
    restores = known and os.environ.get("VX_RESTORE_AHEAD") != "0"
    # These never come from the cache, so the helper can load while we look at the rest.
    helper = _helper(context, [task for task in tasks if known and isinstance(task, Uncached)])
    done = ahead.reuse_all(context, cache if restores else None, tasks)
    pending = [task for task in tasks if task.slug not in done]
    if known:
        cache.still_in_use([key for result in done.values() for key in result.entries])
    if pending and context.build.owner:
        plan.pin(context.build.folder)
        cache.expire()
    if helper := helper or _helper(context, pending):
        helper.expect(pending)
    if known and context.options.inside:
        from .builds import nesting

        nesting.check(context.build, pending)
    if known:
        context.add_to_history(done.values())
    return Begun(context=context, cache=cache, done=done, pending=pending, helper=helper)


def _helper(context: Context, tasks: list[Task]) -> Helper | None:
    if not (any(isinstance(task, Job) for task in tasks) and choose.may_fork_edges(context)):
        return None
    from .builds import helper

    return helper.start(context.build, tasks)
