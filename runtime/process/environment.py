"""The variables that a task sees."""

from __future__ import annotations

import os

from ..base import layout

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from ..state.plan import Task

ESSENTIAL = (
    *("PATH", "HOME", "SHELL", "TMPDIR", "LANG", "TERM", "COLORTERM"),
    *("FORCE_COLOR", "NO_COLOR", "CI", "NODE_OPTIONS"),
)
# What a package script gets besides: the settings of tools and hosts, as under Turborepo.
_FOR_SCRIPTS = (
    *("USER", "TZ", "TMP", "TEMP", "DISPLAY", "TERM_PROGRAM", "XDG_*", "DBUS_SESSION_BUS_ADDRESS"),
    *("LD_LIBRARY_PATH", "DYLD_*", "NIX_*", "COREPACK_*", "PNPM_HOME", "NPM_CONFIG_STORE_DIR"),
    *("DOCKER_*", "BUILDKIT_*", "COMPOSE_*", "VSCODE_*", "JB_IDE_*", "ELECTRON_RUN_AS_NODE"),
    *("GITHUB_*", "RUNNER_*", "VERCEL", "VERCEL_*", "NEXT_*", "NOW_BUILDER"),
)
_OURS = "VX_REMOTE_"  # credentials for the cache and the cluster, which no task gets
_SECRET_WORDS = ("TOKEN", "SECRET", "KEY", "PASS", "AUTH", "CREDENTIAL")


def host() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if not name.startswith(_OURS)}


def matching(patterns: Iterable[str]) -> list[str]:
    """The names that are set. The last match wins, and `!` excludes."""
    found: set[str] = set()
    for pattern in patterns:
        body = pattern.removeprefix("!")
        names = {body} & os.environ.keys()
        if "*" in body:
            from fnmatch import filter as like

            names = set(like(os.environ, body.replace("[", "[[]").replace("?", "[?]")))
        found = found - names if pattern[0] == "!" else found | names
    return sorted(name for name in found if not name.startswith(_OURS))


def forwarded(task: Task) -> dict[str, str]:
    lists = (_FOR_SCRIPTS * bool(task.script) + task.pass_through, task.track)
    return {name: os.environ[name] for patterns in lists for name in matching(patterns)}


def secrets(task: Task) -> dict[str, str]:
    """What to mask in a stored log: all that it asked for, and of the rest what sounds secret."""
    asked = {*matching(each for each in task.pass_through if each != "*"), *matching(task.track)}
    return {
        name: value
        for name, value in forwarded(task).items()
        if name in asked or any(word in name.upper() for word in _SECRET_WORDS)
    }


def of_script(task: Task) -> dict[str, str]:
    return {
        "npm_command": "run-script",
        "npm_lifecycle_event": task.script,
        "npm_lifecycle_script": task.command,
    }


def bin_folders(task: Task) -> list[str]:
    """The folders whose `node_modules/.bin` it sees."""
    return layout.lineage(task.dir) if task.script else [task.dir]


def isolated(task: Task) -> dict[str, str]:
    env = {name: os.environ[name] for name in ESSENTIAL if name in os.environ}
    env.update(forwarded(task))
    if task.script:
        here = os.path.abspath(task.dir)
        env.update(of_script(task), INIT_CWD=here, npm_package_json=f"{here}/package.json")
    env.update(task.define)
    return with_binaries(env, *bin_folders(task))


def with_binaries(env: dict[str, str], *folders: str) -> dict[str, str]:
    path = [os.path.abspath(os.path.join(folder, "node_modules/.bin")) for folder in folders]
    return {**env, "PATH": os.pathsep.join(filter(None, [*path, env.get("PATH")]))}
