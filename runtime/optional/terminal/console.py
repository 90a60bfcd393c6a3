"""A task in a build that someone may be watching: its terminal, its keys, and its live output."""

from __future__ import annotations

import contextlib
import time

from vxgen_runtime.base.errors import UserError
from vxgen_runtime.builds.context import Context
from vxgen_runtime.model.hints import Callable
from vxgen_runtime.model.tasks import Job, Uncached
from vxgen_runtime.places.console import Console
from vxgen_runtime.process.child import Child, Exit

from . import access

# After this long, an uncached task may be a server that was not marked as one, and never end.
_PATIENCE = 2.0


class LiveConsole(Console):
    def __init__(self, context: Context, task: Job) -> None:
        super().__init__()
        options = context.options
        if refusal := access.refusal(options, task):
            raise UserError(f"it {refusal}")
        self._context, self._task, self._due = context, task, 0.0
        keys, single = access.gets_keyboard(options, task), task.id == options.single
        self._as_it_is = keys or options.screen or (single and options.order != "stream")
        wanted = (options.logs or task.logs) in ("", "full", "new-only")
        can = options.channel or (options.window is not None and options.attended)
        wanted = wanted and can and options.order != "grouped"
        self.is_live = keys or options.screen or (wanted and (single or options.order == "stream"))
        self._may_go_live = wanted and isinstance(task, Uncached) and options.order != "whole"

    def add(self, chunk: bytes) -> None:
        super().add(chunk)
        if self.is_live:
            self._context.reporter.output(self._task.id, chunk, self._as_it_is)

    def tick(self) -> None:
        self._due = self._due or time.monotonic() + _PATIENCE
        if self._may_go_live and not self.is_live and time.monotonic() > self._due:
            self.is_live = True
            self._context.reporter.output(self._task.id, super().text(), False)

    def text(self) -> bytes:
        if not access.has_terminal(self._context.options, self._task):
            return super().text()
        from . import escapes

        return escapes.settled(super().text())

    def attend(self, child: Child, run: Callable[[], Exit]) -> Exit:
        options, task = self._context.options, self._task
        if options.window is None:
            return run()
        from . import wiring

        child.wire = lambda: wiring.of(options, task)
        with contextlib.ExitStack() as stack:
            if (keys := access.gets_keyboard(options, task)) or options.screen:
                from . import keyboard, task_socket

                if keys and not options.channel:
                    stack.enter_context(keyboard.under_ninja(self._context.build.owner, task.slug))
                stack.enter_context(contextlib.closing(task_socket.Receiver(task.slug))).serve(
                    child
                )
            return run()
