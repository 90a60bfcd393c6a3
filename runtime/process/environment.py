"""The variables that a task sees."""

from __future__ import annotations

import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..plan import Task

ESSENTIAL = (
    *("PATH", "HOME", "SHELL", "TMPDIR", "LANG", "TERM", "COLORTERM"),
    *("FORCE_COLOR", "NO_COLOR", "CI", "NODE_OPTIONS"),
)


def passed_through(task: Task) -> dict[str, str]:
    return {name: os.environ[name] for name in task.pass_through if name in os.environ}


def isolated(task: Task) -> dict[str, str]:
    env = {name: os.environ[name] for name in ESSENTIAL if name in os.environ}
    env.update(passed_through(task))
    env.update(task.define)
    return with_binaries(env, task.dir)


def with_binaries(env: dict[str, str], *folders: str) -> dict[str, str]:
    path = [os.path.abspath(os.path.join(folder, "node_modules/.bin")) for folder in folders]
    return {**env, "PATH": os.pathsep.join(filter(None, [*path, env.get("PATH")]))}
