"""One run of a task's command, wherever the task says that it runs."""

from __future__ import annotations

import os

from ..base.errors import UserError
from ..base.structs import Struct
from ..process import command, environment, slots
from ..process.child import Child

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..process.child import Exit
    from ..state.context import Context
    from ..state.plan import Task

_CLUSTER_DOWN = "cluster down"


class Attempt(Struct):
    context: Context
    task: Task
    key: str
    sink: Callable[[bytes], None]
    tick: Callable[[], None] | None = None
    again: bool = False


def run(attempt: Attempt) -> Exit:
    context, task = attempt.context, attempt.task
    # A cluster cannot apply a sandbox's rules, and has no part in a run that leaves outputs alone.
    if (
        task.remote
        and task.sandbox is None
        and context.uses_cache(task)
        and os.environ.get("VX_REMOTE_EXEC_URL")
    ):
        if ended := _on_cluster(attempt):
            return ended
    with slots.hold(context.build, "slot", context.options.slots):
        return _here(attempt)


def _here(attempt: Attempt) -> Exit:
    context, task = attempt.context, attempt.task

    def spawn(line: str, env: dict[str, str]) -> Exit:
        child = Child(line, task.dir, env, context.build.owner)
        return child.run(attempt.sink, task.timeout_ms, tick=attempt.tick)

    line, env = command.line(task, context.args(task)), environment.isolated(task)
    if task.sandbox is None:
        return spawn(line, env)
    from ..sandbox import policy
    from ..sandbox.run import Sandbox
    from ..sandbox.violations import describe

    ended, found = Sandbox(context, task, policy.parse(task.sandbox, task.dir, line)).run(
        line, env, spawn
    )
    return ended.replace(fault=describe(found)) if found else ended


def _on_cluster(attempt: Attempt) -> Exit | None:
    """None if the task is to run here after all."""
    from ..cluster import settings

    given, build = settings.read(), attempt.context.build
    if given.falls_back and build.noted(_CLUSTER_DOWN):
        return None
    try:
        try:
            # gRPC would log to the task's output, and hook into the fork that uploads.
            os.environ.update(GRPC_VERBOSITY="NONE", GRPC_ENABLE_FORK_SUPPORT="0")
            from ..cluster.run import run
        except ImportError:
            raise settings.ClusterError("it needs the extra: install vxgen[remote-exec]") from None
        return run(attempt, given)
    except settings.ClusterError as error:
        if not given.falls_back:
            raise UserError(f"remote execution: {error}") from None
        if error.lasting:
            build.first(_CLUSTER_DOWN)
        text = f"remote execution: {error}; running {'tasks' if error.lasting else 'it'} locally"
        attempt.context.warn(attempt.task, text, once="cluster" if error.lasting else str(error))
        return None
