"""A task's shell line and variables, and the words for how it ended."""

from __future__ import annotations

import functools
import os
import re
import signal

from ..model.tasks import Job
from ..process.child import Exit
from . import environment

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..tools.npm.launch import Launch

_NOT_FOUND = re.compile(
    rb"([\w@.+-]{1,100}): (?:command )?not found|(?m:^)command not found: ([\w@.+-]{1,100})"
)


@functools.cache
def launch(task: Job) -> Launch | None:
    """How its package script is started here, if it is one."""
    if task.command.script is None:
        return None
    from ..tools.npm.launch import Launch

    env = environment.inherited(task) | dict(task.command.define)
    return Launch(task, task.command.script, env, local=True)


def variables(task: Job, key: str) -> dict[str, str]:
    script = launch(task)
    env = environment.inherited(task) | environment.of_key(task, key)
    env |= (script.variables() if script else {}) | dict(task.command.define)
    env = environment.with_python(env, task.dir)
    return environment.with_binaries(env, *(script.bin_folders() if script else [task.dir]))


def line(task: Job, args: tuple[str, ...]) -> str:
    return line_of(task, args, launch(task))


def line_of(task: Job, args: tuple[str, ...], started: Launch | None, hooks: bool = True) -> str:
    if started and started.why:
        return started.line(args)
    text = task.command.text
    if args:
        from . import arguments

        text = arguments.appended(text, args)
    return started.with_hooks(text) if started and hooks else text


def failure(task: Job, ended: Exit, log: bytes) -> str:
    """Empty for a success."""
    if ended.interrupted:
        return "interrupted"
    if ended.timed_out:
        return f"timed out after {task.limits.timeout_ms} ms (exec.timeout)"
    if ended.fault:
        return ended.fault
    if ended.code < 0:
        return f"killed by signal {-ended.code} ({signal.strsignal(-ended.code)})"
    return f"exit code {ended.code}{_hint(task, ended.code, log)}" if ended.code else ""


def status_in(failure: str) -> int:
    """What a shell would report for those words, which are all that is kept of a service's end."""
    found = re.match(r"exit code (\d+)|killed by signal (\d+)", failure)
    return (int(found[1]) if found[1] else 128 + int(found[2])) or 1 if found else 1


def _hint(task: Job, code: int, log: bytes) -> str:
    if code == 127 and (started := launch(task)) and started.is_missing():
        name = started.script.manager
        return f"; {name} is not on PATH, and has to run this script because {started.why}"
    for match in _NOT_FOUND.findall(log[-65536:]):
        name = os.fsdecode(max(match))
        if task.dir and os.path.isfile(f"node_modules/.bin/{name}"):
            there = f"; `{name}` is in the workspace root's node_modules/.bin"
            if not (script := task.command.script):
                advice = f"add the package to the devDependencies of {task.project}"
                return f"{there}, but a task sees only its own project's: {advice}"
            if script.manager == "yarn":
                advice = "put `yarn exec` before your command"
                return f"{there}, which Yarn hides from a package's script; {advice}"
    if code == 127 and os.path.exists("package.json") and not os.path.isdir("node_modules"):
        return "; there is no node_modules: are the dependencies installed?"
    return ""
