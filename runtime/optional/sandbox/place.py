"""Runs a command on this machine, confined to what its task declares."""

from __future__ import annotations

import functools

from vxgen_runtime.places.place import Attempt, Here
from vxgen_runtime.process.child import Exit

from . import policy, violations
from .run import Sandbox


class InSandbox(Here):
    def start(self, attempt: Attempt, line: str, env: dict[str, str]) -> Exit:
        task = attempt.task
        rules = policy.parse(task.command.sandbox or {}, task.dir, line)
        spawn = functools.partial(super().start, attempt)
        ended, found = Sandbox(attempt.context, task, rules).run(line, env, spawn)
        return ended.replace(fault=violations.describe(found)) if found else ended
