"""Nx's projects as configs that need no Nx to be read."""

from __future__ import annotations

import json
import os
from typing import Any

from vxgen_runtime.base import layout
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.files import globs
from vxgen_runtime.model.tasks import Command

from ..adopt.nx import graph as nx_graph
from ..adopt.nx import inputs as nx_inputs
from ..adopt.nx import translation as nx
from ..discover import members
from ..discover.model import Workspace
from ..disk import Disk
from ..problems import Problems
from . import nx_files
from .shorten import Configs


def read(
    workspace: Workspace, ours: Configs, disk: Disk
) -> tuple[Workspace, Configs, dict[str, Any], list[str]]:
    """The configs are by folder. After them come the workspace's settings, and notes."""
    notes = ["Nx gives tasks every variable; narrow `globalPassThrough` to those that they need"]
    if sign := nx_graph.installed(disk):
        graph = nx_graph.read(disk, sign, layout.CACHE)
        notes.append("the dependencies that Nx found in imports are now each project's `dependsOn`")
    else:
        try:
            graph = nx_files.read(workspace, disk)
        except (TypeError, AttributeError, KeyError) as error:
            why = f"has a value of a shape that Nx does not document ({error})"
            raise UserError(f"nx.json or a project.json {why}") from None
        plugins = [
            e if isinstance(e, str) else e.get("plugin") for e in graph.settings.get("plugins", ())
        ]
        notes.append(
            f"Nx is not installed, so these were not seen: {', '.join(['imports', *plugins])}"
        )
    known, problems = {each.dir for each in workspace.members}, Problems()
    workspace = members.with_nx(workspace, {p.dir: p.name for p in graph.projects.values()}, disk)
    configs = nx.Translation(graph, workspace.members, ours).configs(problems)
    problems.stop_on_errors()
    tasks = [task for config in configs.values() for task in config["tasks"].values()]
    if any("NX_OPTIONS_HASH" in json.dumps(task) for task in tasks):
        notes.append("a task whose target has an executor still runs it through `nx run`")
    settings = {
        "nx": False,
        "projects": [globs.escape(each) for each in sorted(configs.keys() - known) if each],
        "globalPassThrough": ["*"],
        "concurrency": graph.settings.get("parallel"),
        "pools": {"alone": 1} if any("pool" in task.get("exec", ()) for task in tasks) else None,
    }
    if not workspace.config:  # which is kept as it is, and so cannot take any of this
        settings |= _moved_to_workspace(configs)
    return workspace, configs, {k: v for k, v in settings.items() if v or v is False}, notes


def _moved_to_workspace(configs: Configs) -> dict[str, Any]:
    carried = [
        (n[1:], task["inputs"])
        for each in configs.values()
        for n, task in each["tasks"].items()
        if n[0] == "@"
    ]
    named = {name: inputs["files"] for name, inputs in carried}
    # One that differs by project, or has more than files, stays a placeholder in each.
    odd = {
        name.removesuffix(".own")
        for name, each in carried
        if each.keys() - {"files", "workspaceFiles", "env"}
        or each["files"] != named[name]
        or name.endswith(".own")
    }
    named = {name: files for name, files in named.items() if name.removesuffix(".own") not in odd}
    for folder, config in configs.items():
        config["tasks"] = {
            n: task for n, task in config["tasks"].items() if not (n[0] == "@" and n[1:] in named)
        }
        for task in config["tasks"].values():
            if "exec" in task:
                _tidy_variables(task["exec"], folder)
            if inputs := task.get("cache", {}).get("inputs"):
                inputs["also"] = inputs["also"][:-1]
                for name in (each for each in named if f"^@{each}" in task.get("dependsOn", ())):
                    task["dependsOn"].remove(f"^@{name}")
                    inputs["files"] = [*inputs["files"], f"^${name}"]
                    _take_the_rest(inputs, [each for key, each in carried if key == name])
                task["cache"]["inputs"] = {k: v for k, v in inputs.items() if v or k == "files"}
    return {"namedInputs": named, "globalInputs": [*filter(os.path.exists, nx_inputs.EVERYWHERE)]}


def _take_the_rest(inputs: dict[str, Any], carried: list[dict[str, Any]]) -> None:
    inputs["env"] = sorted({name for each in (inputs, *carried) for name in each.get("env", ())})
    for rooted in ({"workspaceFiles": each.get("workspaceFiles")} for each in carried):
        if (
            rooted["workspaceFiles"] not in (None, inputs.get("workspaceFiles"))
            and rooted not in inputs["also"]
        ):
            inputs["also"].append(rooted)


def _tidy_variables(run: dict[str, Any], folder: str) -> None:
    env, usual = run.pop("env"), (".env.local", ".env", "//.env.local", "//.env")
    paths = zip(
        env["files"], Command(text="", env_files=env["files"]).env_paths(folder), strict=True
    )
    files = [each for each, path in paths if each in usual or os.path.exists(path)]
    asks = "NX_" in run.get("command", "")
    define = {
        k: v for k, v in env["define"].items() if asks or not k.startswith(("NX_TASK_", "LERNA_"))
    }
    run["env"] = (
        {"files": files}
        | ({"define": define} if define else {})
        | ({"key": env["key"]} if asks else {})
    )
