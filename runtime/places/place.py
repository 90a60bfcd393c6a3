"""One attempt at a command, the interface of whatever can carry it out, and this machine."""

from __future__ import annotations

from ..base import locks
from ..builds.context import Context
from ..commands import command
from ..model.hints import Callable
from ..model.structs import Struct
from ..model.tasks import Job
from ..process.child import Child, Exit
from .console import Console


class Attempt(Struct):
    context: Context
    task: Job
    key: str
    console: Console
    sink: Callable[[bytes], None]  # gets the output as it comes
    tick: Callable[[], None]  # is called often meanwhile
    again: bool  # a retry, which no remembered result may answer


class Place:
    def run(self, attempt: Attempt) -> Exit | None:
        """Leaves the outputs in the workspace. None declines, and the next place is tried."""


class Here(Place):
    def run(self, attempt: Attempt) -> Exit:
        context, task = attempt.context, attempt.task
        line, env = command.line(task, context.args(task)), command.variables(task, attempt.key)
        with locks.one_of(context.options.slots, context.build.path("slot")):
            return self.start(attempt, line, env)

    def start(self, attempt: Attempt, line: str, env: dict[str, str]) -> Exit:
        return self.attend(attempt, Child(line, attempt.task.dir, env, attempt.context.build.owner))

    def attend(self, attempt: Attempt, child: Child) -> Exit:
        timeout_ms = attempt.task.limits.timeout_ms
        return attempt.console.attend(
            child, lambda: child.run(attempt.sink, timeout_ms, attempt.tick)
        )
