"""A task's shell line, and the words for how it ended."""

from __future__ import annotations

import os
import re
import shlex
import signal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..state.plan import Task
    from .child import Exit

_NOT_FOUND = re.compile(rb"([\w@.+-]{1,100}): (?:command )?not found")


def line(task: Task, args: tuple[str, ...]) -> str:
    main = f"{task.command.rstrip()} {shlex.join(args)}" if args else task.command
    if not task.hooks:
        return main
    steps = zip(("pre", "", "post"), (task.hooks[0], main, task.hooks[1]), strict=True)
    return " && ".join(
        f"npm_lifecycle_event={shlex.quote(lead + task.script)} /bin/sh -c {shlex.quote(step)}"
        for lead, step in steps
        if step
    )


def failure(task: Task, ended: Exit, log: bytes) -> str:
    """Empty for a success."""
    if ended.interrupted:
        return "interrupted"
    if ended.timed_out:
        return f"timed out after {task.timeout_ms} ms (exec.timeout)"
    if ended.fault:
        return ended.fault
    if ended.code < 0:
        return f"killed by signal {-ended.code} ({signal.strsignal(-ended.code)})"
    return f"exit code {ended.code}{_hint(task, ended.code, log)}" if ended.code else ""


def _hint(task: Task, code: int, log: bytes) -> str:
    for match in _NOT_FOUND.findall(log[-65536:]):
        name = os.fsdecode(match)
        if task.dir and not task.script and os.path.isfile(f"node_modules/.bin/{name}"):
            return (
                f"; `{name}` is in the workspace root's node_modules/.bin, but a task sees only its"
                f" own project's: add the package to the devDependencies of {task.project}"
            )
    if code == 127 and os.path.exists("package.json") and not os.path.isdir("node_modules"):
        return "; there is no node_modules: are the dependencies installed?"
    return ""
