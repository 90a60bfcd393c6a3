"""Runs a command on this machine, unconfined."""

from __future__ import annotations

import contextlib

from ..commands import command
from ..optional.terminal import access
from ..process import slots
from ..process.child import Child
from .place import Place

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..process.child import Exit
    from .place import Attempt


class Here(Place):
    def run(self, attempt: Attempt) -> Exit:
        context, task = attempt.context, attempt.task
        line, env = command.line(task, context.args(task)), command.variables(task, attempt.key)
        with slots.hold(context.build.path("slot"), context.options.slots):
            return self.start(attempt, line, env)

    def start(self, attempt: Attempt, line: str, env: dict[str, str]) -> Exit:
        task = attempt.task
        return self.attend(attempt, Child(line, task.dir, env, attempt.context.build.owner))

    def attend(self, attempt: Attempt, child: Child) -> Exit:
        """Runs it, with the terminal and the keys that it is due."""
        options, task = attempt.context.options, attempt.task
        child.wire = lambda: access.wiring(options, task)
        with contextlib.ExitStack() as stack:
            if (keys := access.gets_keyboard(options, task)) or options.screen:
                from ..optional.terminal import keyboard, messages

                if keys and not options.channel:
                    stack.enter_context(
                        keyboard.under_ninja(attempt.context.build.owner, task.slug)
                    )
                child.inbox = stack.enter_context(contextlib.closing(messages.Inbox(task.slug)))
            return child.run(attempt.sink, task.limits.timeout_ms, tick=attempt.tick)
