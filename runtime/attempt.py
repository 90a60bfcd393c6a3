"""One run of a task's command, wherever the task says that it runs."""

from __future__ import annotations

from .process import command, environment
from .process.child import Child

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .context import Context
    from .plan import Task
    from .process.child import Exit


def run(
    context: Context, task: Task, sink: Callable[[bytes], None], tick: Callable[[], None] | None
) -> Exit:
    def spawn(line: str, env: dict[str, str]) -> Exit:
        return Child(line, task.dir, env, context.build.owner).run(sink, task.timeout_ms, tick=tick)

    line, env = command.line(task, context.args(task)), environment.isolated(task)
    if task.sandbox is None:
        return spawn(line, env)
    from .sandbox import policy
    from .sandbox.run import Sandbox, describe

    ended, found = Sandbox(context, task, policy.parse(task.sandbox, task.dir, line)).run(
        line, env, spawn
    )
    return ended.replace(fault=describe(found)) if found else ended
