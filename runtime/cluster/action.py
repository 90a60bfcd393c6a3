"""A task as an action: its files, its command and the paths to bring back."""

from __future__ import annotations

import os
import shlex
from typing import TYPE_CHECKING

from ..base import layout
from ..files import globs
from ..process import command, environment
from ..state.reach import Reach
from . import merkle, messages
from .installed import Installed
from .merkle import Digest, Sources, wire
from .settings import Settings

if TYPE_CHECKING:
    from ..state.context import Context
    from ..state.plan import Task

WORKSPACE = "workspace/"  # in the input root
# Of the variables that every task gets, those that do not describe this machine.
_PORTABLE = ("LANG", "TERM", "COLORTERM", "FORCE_COLOR", "NO_COLOR", "CI", "NODE_OPTIONS")


def _variables(task: Task, settings: Settings) -> dict[str, str]:
    """A forwarded value is sent only if it is in the key, or the task's `remote` names it."""
    local, forwarded = environment.isolated(task), environment.forwarded(task)
    wanted = {*task.env, *environment.matching(task.track), *environment.matching(task.sent)}
    names = [name for name in local if name in _PORTABLE or (name in wanted and name in forwarded)]
    names += environment.matching(task.sent)
    scripted = environment.of_script(task) if task.script else {}
    return (
        {"PATH": settings.path}
        | {name: os.environ[name] for name in names if name in os.environ}
        | scripted
        | dict(task.define)
    )


def _script(task: Task, line: str) -> str:
    folders = [
        os.path.relpath(each or ".", task.dir or ".") for each in environment.bin_folders(task)
    ]
    path = "".join(f"$PWD/{each}/node_modules/.bin:" for each in folders)
    placed = ' INIT_CWD="$PWD" npm_package_json="$PWD/package.json"' * bool(task.script)
    return (
        f"exec 2>&1; cd {shlex.quote(WORKSPACE + task.dir)} &&"
        f' export PATH="{path}$PATH" HOME="${{HOME:-${{TMPDIR:-/tmp}}}}"{placed} &&'
        f" exec /bin/sh -c {shlex.quote(line)}"
    )


def _output_paths(task: Task) -> list[str]:
    """The protocol knows no globs, so ask for the fixed part of each and filter afterwards."""
    paths = {
        (WORKSPACE + layout.prefix(base) + "/".join(prefix)).rstrip("/")
        for base, patterns in ((task.dir, task.outputs), ("", task.workspace_outputs))
        for prefix in globs.prefixes(patterns)
    }
    return sorted(
        path
        for path in paths
        if not any(layout.within(layout.parent(path), each) for each in paths)
    )


class Action:
    def __init__(self, context: Context, task: Task, key: str, settings: Settings) -> None:
        tree, installed = merkle.Tree(), Installed(task.dir)
        tree.folder(WORKSPACE + task.dir)
        for path in sorted(Reach(context, task).paths | installed.files):
            if os.path.lexists(path):
                outside = os.path.relpath(os.path.realpath(path)).startswith("../")
                status = os.stat(path) if outside and os.path.isfile(path) else os.lstat(path)
                tree.add(WORKSPACE + path, path, status)
        #: Apart, so that a build need ask about each package's blobs only once.
        self.packages: dict[Digest, Sources] = {}
        for folder in sorted(installed.packages):
            sealed, self.packages[sealed] = merkle.of_package(folder)
            tree.graft(WORKSPACE + folder, sealed)
        if settings.host_usr:  # the input root becomes `/`, with the worker's /usr mounted in it
            for name in ("usr", "tmp", "dev", "proc"):
                tree.folder(name)
            for name in ("bin", "lib", "lib64", "sbin"):
                tree.link(name, f"usr/{name}")
        platform = {
            "properties": [{"name": name, "value": value} for name, value in settings.platform]
        }
        run = messages.encode(
            "Command",
            arguments=["/bin/sh", "-c", _script(task, command.line(task, context.args(task)))],
            environment_variables=[
                {"name": name, "value": value}
                for name, value in sorted(_variables(task, settings).items())
            ],
            output_paths=_output_paths(task),
            platform=platform,
        )
        limit = (
            {
                "timeout": {
                    "seconds": task.timeout_ms // 1000,
                    "nanos": task.timeout_ms % 1000 * 10**6,
                }
            }
            if task.timeout_ms
            else {}
        )
        # The key as salt: it also holds what the cluster cannot see, such as `inputs.runtime`.
        self.digest = tree.keep(
            messages.encode(
                "Action",
                command_digest=wire(tree.keep(run)),
                input_root_digest=wire(tree.seal()),
                salt=key.encode(),
                platform=platform,
                **limit,
            )
        )
        self.sources = tree.sources
