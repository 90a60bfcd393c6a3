"""All the files to write, from whatever the workspace has."""

from __future__ import annotations

import json
from typing import Any

from vxgen_runtime.base import layout
from vxgen_runtime.optional.observing.observer import support

from ..adopt.scripts import cycles
from ..adopt.scripts import translation as scripts
from ..adopt.turborepo import translation as turbo
from ..adopt.turborepo.files import TurboFiles
from ..dataclass import replace
from ..discover import links, members
from ..discover.model import Member, Workspace
from ..discover.root import ROOT_NAME
from ..disk import Disk
from ..load import adopted, live
from ..load.bun import Evaluation
from ..problems import Problems
from ..validate import global_files
from . import from_nx, global_lists, python, shorten
from .draft import Draft
from .shorten import Configs

_OF_SCRIPTS = [
    "no package script is cached yet: give each task a `cache`, such as `'auto'`",
    "`dependsOn` and `persistent` are guessed from the scripts' names",
]


def _ours(workspace: Workspace, disk: Disk) -> Configs:
    """By folder, the configs that are there already."""
    evaluation = Evaluation(live.script_paths(workspace))
    try:
        loaded = live.load(replace(workspace, turbo=""), evaluation, disk, Problems())
    finally:
        evaluation.close()
    return {folder: raw.value for folder, raw in loaded.projects.items()}


def _translated(
    workspace: Workspace, ours: Configs, disk: Disk
) -> tuple[Workspace, Configs, dict[str, Any], list[str]]:
    if workspace.turbo:
        translation = turbo.Translation(workspace, disk)
        return (
            workspace,
            {m.dir: translation.config(m) for m in workspace.members if m.turbo},
            {},
            [],
        )
    if workspace.has_nx:
        return from_nx.read(workspace, ours, disk)
    workspace = adopted.with_root(workspace, disk)
    listed = scripts.by_member(workspace)
    configs = {
        folder: {"tasks": {n: scripts.guessed(n) for n in names}}
        for folder, names in listed.items()
    }
    settings: dict[str, Any] = {}
    workspace, of_python = python.projects(workspace)
    for member in of_python:
        if tasks := python.tasks(member):
            configs[member.dir] = {"tasks": tasks | configs.get(member.dir, {}).get("tasks", {})}
            settings = {"namedInputs": {"sources": ["**"]}}
    return workspace, configs, settings, _OF_SCRIPTS * bool(listed)


def make(disk: Disk) -> list[Draft]:
    """A draft with no value stands for a config that is there already."""
    workspace = members.discover(disk, Problems())
    ours = _ours(workspace, disk)
    of_turbo = (
        TurboFiles(workspace.members, workspace.turbo, disk).settings if workspace.turbo else {}
    )
    everywhere = global_files.named(workspace, of_turbo, disk)
    workspace, by_folder, settings, notes = _translated(workspace, ours, disk)
    # As they will be: with a config, a package's peers order its tasks too.
    later = [replace(each, config="vx.config", nx="") for each in workspace.members]
    linked, by_name = (
        links.resolve(workspace, later),
        {each.name: each for each in workspace.members},
    )
    configs = {
        n: by_folder[m.dir] for n, m in by_name.items() if m.dir in by_folder and not m.config
    }
    for name, config in configs.items():
        declared = [each for each in config.pop("dependsOn", ()) if each not in linked[name]]
        config |= {"dependsOn": declared} if declared else {}
        linked[name] += tuple(declared)
    configs = shorten.without_placeholders(cycles.untied(configs, linked), linked)
    configs = (
        shorten.with_carets(configs, linked)
        if workspace.has_nx and not workspace.turbo
        else configs
    )
    configs = shorten.plainer(json.loads(json.dumps(configs)))  # so that no two share a part
    for name, config in configs.items():
        global_lists.mark(config, by_name[name].dir, everywhere)
    if not workspace.config:
        taken = {
            name
            for each in ours.values()
            if isinstance(each.get("tasks"), dict)
            for name in each["tasks"]
        }
        configs, defaults = shorten.with_defaults(configs, taken)
        settings |= {"targetDefaults": defaults} if defaults else {}
    drafts = [Draft(_stem(each), {}) for each in workspace.members if each.config]
    for name, config in configs.items():
        member = by_name[name]
        if config["tasks"] or member.nx:
            drafts.append(Draft(_stem(member), _named(config, member, len(by_name))))
    if configs and not workspace.config and not support.obstacle_here():
        settings = {"observe": True} | settings
    if settings or (notes and drafts):
        drafts.append(Draft("vx.workspace", settings or {"targetDefaults": {}}, notes))
    return drafts


def _stem(member: Member) -> str:
    return f"{layout.prefix(member.dir)}vx.config"


def _named(config: dict[str, Any], member: Member, projects: int) -> dict[str, Any]:
    """Only where the manifest would give another."""
    rest = {key: value for key, value in config.items() if key != "name"}
    differs = (
        member.name != member.package if member.nx else member.name == ROOT_NAME and projects > 1
    )
    return ({"name": member.name} if differs else {}) | rest
