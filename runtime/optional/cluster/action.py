"""A task as an action: its files, its command and the paths to bring back."""

from __future__ import annotations

import os
import shlex

from vxgen_runtime.base import layout
from vxgen_runtime.builds.context import Context
from vxgen_runtime.commands import command, environment
from vxgen_runtime.commands.variables import matching
from vxgen_runtime.files.outputs import OutputFiles
from vxgen_runtime.model.tasks import Cached, Script
from vxgen_runtime.places.reach import Reach
from vxgen_runtime.tools.npm.launch import Launch

from . import merkle, messages
from .installed import Installed
from .merkle import Digest, Sources, wire
from .settings import ClusterError, Settings

WORKSPACE = "workspace/"  # in the input root
# Of the variables that every task gets, those that do not describe this machine.
_PORTABLE = ("LANG", "TERM", "COLORTERM", "FORCE_COLOR", "NO_COLOR", "CI", "NODE_OPTIONS")


def _variables(task: Cached, key: str, settings: Settings) -> dict[str, str]:
    """A forwarded value is sent only if it is in the key, or the task's `remote` names it."""
    local, forwarded = environment.inherited(task), environment.forwarded(task)
    wanted = {*task.inputs.env, *matching(task.inputs.track), *matching(task.command.sent)}
    names = [name for name in local if name in _PORTABLE or (name in wanted and name in forwarded)]
    names += matching(task.command.sent)
    sent = {name: os.environ[name] for name in names if name in os.environ}
    return (
        {"PATH": settings.path} | sent | environment.of_key(task, key) | dict(task.command.define)
    )


def _launch(task: Cached, script: Script, variables: dict[str, str], sent: set[str]) -> Launch:
    """A settings file may hold credentials, so it is sent only as a declared input."""
    launch = Launch(task, script, variables, local=False)
    if missing := [path for path in launch.script.files if path not in sent]:
        text = f"{launch.script.manager} needs the settings in {missing[0]}, which is not an input"
        raise ClusterError(text, lasting=False)
    return launch


def _script(task: Cached, args: tuple[str, ...], launch: Launch | None) -> str:
    bins = launch.bin_folders() if launch else [task.dir]
    folders = [os.path.relpath(each or ".", task.dir or ".") for each in bins]
    path = "".join(f"$PWD/{each}/node_modules/.bin:" for each in folders)
    return (
        f"exec 2>&1; cd {shlex.quote(WORKSPACE + task.dir)} &&"
        f' export PATH="{path}$PATH" HOME="${{HOME:-${{TMPDIR:-/tmp}}}}"{_places(launch)} &&'
        f" exec /bin/sh -c {shlex.quote(command.line_of(task, args, launch))}"
    )


def _places(launch: Launch | None) -> str:
    """A script's variables that only the worker can fill in."""
    if launch is None:
        return ""
    manager, node = launch.script.manager, '"$(command -v node)"'
    found = ' INIT_CWD="$PWD" npm_package_json="$PWD/package.json"'
    if launch.why:
        return found
    found += f' NODE={node} npm_node_execpath={node} npm_execpath="$(command -v {manager})"'
    return found + ' PNPM_SCRIPT_SRC_DIR="$PWD"' * (manager == "pnpm")


def _output_paths(outputs: OutputFiles) -> list[str]:
    """The protocol knows no globs, so ask for the fixed part of each and filter afterwards."""
    paths = {
        (WORKSPACE + layout.prefix(base) + part).rstrip("/") for base, part in outputs.fixed_parts()
    }
    return sorted(
        path
        for path in paths
        if not any(layout.within(layout.parent(path), each) for each in paths)
    )


class Action:
    def __init__(self, context: Context, task: Cached, key: str, settings: Settings) -> None:
        tree, installed = merkle.Tree(), Installed(task.dir)
        tree.folder(WORKSPACE + task.dir)
        paths, variables = Reach(context, task).paths, _variables(task, key, settings)
        script = task.command.script
        launch = _launch(task, script, variables, paths) if script else None
        if launch:
            variables = variables | launch.variables() | dict(task.command.define)
        for path in sorted(paths | installed.files):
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
            arguments=["/bin/sh", "-c", _script(task, context.args(task), launch)],
            environment_variables=[
                {"name": name, "value": value} for name, value in sorted(variables.items())
            ],
            output_paths=_output_paths(context.outputs(task)),
            platform=platform,
        )
        seconds, ms = divmod(task.limits.timeout_ms, 1000)
        # The key as salt: it also holds what the cluster cannot see, such as `inputs.runtime`.
        self.digest = tree.keep(
            messages.encode(
                "Action",
                command_digest=wire(tree.keep(run)),
                input_root_digest=wire(tree.seal()),
                salt=key.encode(),
                platform=platform,
                timeout={"seconds": seconds, "nanos": ms * 10**6} if seconds or ms else None,
            )
        )
        self.sources = tree.sources
