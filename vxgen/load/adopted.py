"""Projects and tasks that come from Nx, or from package scripts, in place of configs."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from vxgen_runtime.base import given, layout, storage
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.builds.options import switch

from ..dataclass import replace
from ..discover import uv
from ..discover.model import Workspace
from ..discover.root import ROOT_NAME
from ..disk import Disk
from ..problems import Location, Problems
from . import displaced
from .model import Raw

if TYPE_CHECKING:
    from ..adopt.nx.graph import Graph

_TOLD = f"{layout.STATE}/told-of-scripts"
_TOLD_OF_PYTHON = f"{layout.STATE}/told-of-python"
_NO_NX = "Nx is not installed here, and only it knows its tasks; install the dependencies"


def nx_graph(workspace: Workspace, settings: Any, disk: Disk, problems: Problems) -> Graph | None:
    """`settings` is the workspace config, not yet validated."""
    settings = settings if isinstance(settings, dict) else {}
    if workspace.turbo or settings.get("nx") is False or not workspace.has_nx:
        return None
    from ..adopt.nx import graph as nx_graph

    if sign := nx_graph.installed(disk):
        folder = settings.get("cacheDir")
        return nx_graph.read(disk, sign, folder if isinstance(folder, str) else layout.CACHE)
    if any(each.config for each in workspace.members):
        if not all(each.config or not each.scripts for each in workspace.members):
            problems.warn(Location("nx.json"), f"{_NO_NX}, or set `nx: false` in vx.workspace.*")
    elif not os.path.exists("lerna.json"):
        raise UserError(f"nx.json: {_NO_NX}")
    return None


def of_nx(
    graph: Graph, workspace: Workspace, ours: Mapping[str, Raw], problems: Problems
) -> dict[str, Raw]:
    from ..adopt.nx import translation as nx

    values: dict[str, Any] = {
        m.dir: ours[m.dir].value if m.dir in ours else {} for m in workspace.members if m.config
    }
    for project in graph.projects.values():
        if project.dir in ours:
            targets = project.targets.keys() - {"nx-release-publish"}  # which Nx adds unasked
            displaced.warn(ours[project.dir], targets, "Nx", problems)
    paths = {each.dir: each.nx for each in workspace.members}
    configs = nx.Translation(graph, workspace.members, values).configs(problems)
    return {folder: Raw(paths[folder], config) for folder, config in configs.items()}


def with_scripts(workspace: Workspace, disk: Disk) -> Workspace:
    """If no task is configured anywhere, then scripts are the tasks, the root's too."""
    if workspace.turbo or any(each.config or each.nx for each in workspace.members):
        return workspace
    return replace(with_root(workspace, disk), is_plain=True)


def mention_end_of_scripts(workspace: Workspace, problems: Problems) -> None:
    """For one compile, where they have been the tasks until now."""
    if not os.path.exists(_TOLD):
        return
    storage.remove(_TOLD)
    first = next((each.config for each in workspace.members if each.config), "")
    if first and any(each.scripts and each.dir and not each.config for each in workspace.members):
        problems.warn(
            Location(first),
            "now that there is a config, other projects' scripts are no longer tasks;"
            " `vxgen init` writes theirs",
        )


def mention_python(workspace: Workspace, configs: Mapping[str, Raw]) -> None:
    """Once, where the tasks of other projects would hide that these have none."""
    python = [e for e in workspace.members if e.dir and e.source.endswith(uv.MANIFEST)]
    if configs and python and not any(each.dir in configs for each in python):
        if not os.path.exists(_TOLD_OF_PYTHON):
            layout.prepare()
            storage.remember(_TOLD_OF_PYTHON, True)
            text = "the Python members have no tasks until `vxgen init` writes their configs"
            print(f"vxgen: {text}", file=sys.stderr)


def with_root(workspace: Workspace, disk: Disk) -> Workspace:
    from ..adopt.scripts.root import sort_out

    root, listed = workspace.root, workspace.members
    if root.scripts and all(each.dir for each in listed):
        listed = (replace(root, name=ROOT_NAME) if listed else root, *listed)
    return replace(workspace, members=listed, root_scripts=sort_out(listed, disk))


def of_scripts(workspace: Workspace, settings: Raw | None, disk: Disk) -> dict[str, Raw]:
    from ..adopt.scripts import translation as scripts

    disk.variables.update(names := (f"{given.FLAG}OBSERVE", "VX_OBSERVE"))
    asked = [switch(name) for name in names if os.environ.get(name)]
    observed = asked[0] if asked else bool(settings and settings.value.get("observe") is True)
    configs = scripts.configs(workspace, observed)
    if configs and not os.path.exists(_TOLD):
        layout.prepare()
        storage.remember(_TOLD, True)
        how = "cached on what they read" if observed else "uncached; --observe caches them"
        print(f"vxgen: with no task config, package scripts are the tasks, {how}", file=sys.stderr)
    paths = {each.dir: each.source for each in workspace.members if each.dir in configs}
    return {folder: Raw(paths[folder], config) for folder, config in configs.items()}
