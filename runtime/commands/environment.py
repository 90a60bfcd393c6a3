"""The variables that a task sees."""

from __future__ import annotations

import os

from ..model.tasks import Job
from .variables import OURS, matching

ESSENTIAL = (
    *("PATH", "HOME", "SHELL", "TMPDIR", "LANG", "TERM", "COLORTERM"),
    *("FORCE_COLOR", "NO_COLOR", "CI", "NODE_OPTIONS"),
)
_SECRET_WORDS = ("TOKEN", "SECRET", "KEY", "PASS", "AUTH", "CREDENTIAL")


def host() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if not name.startswith(OURS)}


def forwarded(task: Job) -> dict[str, str]:
    passed = task.command.pass_through
    if task.command.script:
        from ..tools.turborepo import FOR_SCRIPTS

        passed = FOR_SCRIPTS + passed
    lists = passed, task.inputs.track
    found = {name: os.environ[name] for patterns in lists for name in matching(patterns)}
    if not task.command.env_files:
        return found
    from . import env_files

    given = {name: os.environ[name] for name in matching(ESSENTIAL)} | found
    return found | env_files.read(task.command.env_paths(task.dir), given)


def secrets(task: Job) -> dict[str, str]:
    """What to mask in a stored log: all that it asked for, and of the rest what sounds secret."""
    named = (each for each in task.command.pass_through if each != "*")
    asked = {*matching(named), *matching(task.inputs.track)}
    return {
        name: value
        for name, value in forwarded(task).items()
        if name in asked or any(word in name.upper() for word in _SECRET_WORDS)
    }


def of_key(task: Job, key: str) -> dict[str, str]:
    """A key that is not known must not look like any other."""
    name = task.command.key_variable
    beside = {"NX_WORKSPACE_ROOT": os.getcwd()} if task.command.stands_in_for_nx else {}
    return {name: (key or os.urandom(8).hex())[:16], **beside} if name else {}


def inherited(task: Job) -> dict[str, str]:
    """All that it gets from this machine."""
    # As under Turborepo, a script's exclusions can hide even these.
    essential = (
        (*ESSENTIAL, *task.command.pass_through, "PATH") if task.command.script else ESSENTIAL
    )
    return {name: os.environ[name] for name in matching(essential)} | forwarded(task)


def with_binaries(env: dict[str, str], *folders: str) -> dict[str, str]:
    return _first_on_path(env, [os.path.join(folder, "node_modules/.bin") for folder in folders])


def with_python(env: dict[str, str], folder: str) -> dict[str, str]:
    """A Python project's tasks find the tools that uv has installed for it or for the workspace."""
    if not os.path.exists(os.path.join(folder, "pyproject.toml")):
        return env
    places = (os.path.join(each, ".venv/bin") for each in (folder, ""))
    return _first_on_path(env, [*filter(os.path.isdir, places)][:1])


def _first_on_path(env: dict[str, str], folders: list[str]) -> dict[str, str]:
    path = [*map(os.path.abspath, folders), env.get("PATH")]
    return {**env, "PATH": os.pathsep.join(filter(None, path))}
