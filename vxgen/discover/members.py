"""One list of members, from every kind of workspace that the root declares."""

from __future__ import annotations

import os
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from vxgen_runtime.base import layout
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.state import sources

from ..disk import Disk
from ..problems import Location, Problems
from . import folders, npm, uv
from .model import ROOT_NAME, Member, Workspace
from .root import PROJECT_CONFIGS, TURBO_CONFIGS, WORKSPACE_CONFIGS


def discover(disk: Disk, problems: Problems) -> Workspace:
    names = disk.names(sources.MARKERS, "")
    root, turbo = npm.Root(disk, names, problems), _one_of(TURBO_CONFIGS, "", names)
    problems.stop_on_errors()
    python = {member.dir: member for member in uv.members(disk, problems)}
    listed = {"", *folders.select(disk, root.patterns)}
    members, strays = [], []
    for folder in sorted(listed | python.keys()):
        with problems.collecting():
            here = disk.names(sources.MARKERS, folder)
            config, member = _one_of(PROJECT_CONFIGS, folder, here), python.get(folder)
            if folder in listed and "package.json" in here:
                member = _combine(npm.member(disk, folder), member)
                if turbo:
                    member = replace(member, turbo=_one_of(TURBO_CONFIGS, folder, here) or turbo)
            if not folder and member and member.turbo and root.patterns and not config:
                member = replace(member, name=ROOT_NAME)  # as in turbo.json
            if member is None and config and not folder:
                member = Member(ROOT_NAME, "")
            if member and (folder or config or member.turbo or folder in python):
                members.append(replace(member, config=config))
            elif config:
                strays.append(config)
    problems.stop_on_errors()
    return Workspace(
        members=tuple(members),
        config=_one_of(WORKSPACE_CONFIGS, "", names),
        turbo=turbo,
        fingerprint=(*npm.LOCKFILES, root.file, uv.LOCKFILE),
        manager=root.manager(),
        links_ranges=root.links_ranges(),
        catalogs=root.catalogs(),
        strays=tuple(strays),
    )


def _combine(js: Member, python: Member | None) -> Member:
    if python is None:
        return js
    named = js if js.named else python
    return replace(
        js,
        name=named.name,
        named=named.named,
        manifests=js.manifests + python.manifests,
        dependencies=js.dependencies + python.dependencies,
    )


def _one_of(wanted: Collection[str], folder: str, names: list[str]) -> str:
    found = [layout.prefix(folder) + name for name in names if name in wanted]
    if len(found) > 1:
        raise UserError(f"{' and '.join(found)}: a folder may have only one of these; remove one")
    return found[0] if found else ""


def with_listed(workspace: Workspace, settings: Any, disk: Disk, problems: Problems) -> Workspace:
    """Adds the folders in the workspace config's `projects`, known only once that has loaded."""
    listed = settings.get("projects") if isinstance(settings, dict) else None
    known, added = {member.dir for member in workspace.members}, []
    quiet = Problems()  # validation reports a bad list
    wanted = folders.patterns(listed, Location(workspace.config), quiet)
    for folder in folders.select(disk, wanted) if wanted and not quiet.errors else ():
        here = disk.names(sources.MARKERS, folder)
        if folder not in known and (config := _one_of(PROJECT_CONFIGS, folder, here)):
            member = (
                npm.member(disk, folder)
                if "package.json" in here
                else Member("", folder, named=False)
            )
            python = (f"{folder}/{uv.MANIFEST}",) * (uv.MANIFEST in here)
            name = member.name if member.named else os.path.basename(folder)
            added.append(
                replace(member, name=name, config=config, manifests=member.manifests + python)
            )
    for stray in sorted(set(workspace.strays) - {member.config for member in added}):
        why = "there is no package.json beside it, and the workspace's `projects` does not list it"
        problems.warn(Location(stray), f"is not used, because {why}")
    return replace(workspace, members=(*workspace.members, *added))
