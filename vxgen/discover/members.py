"""One list of members, from every kind of workspace that the root declares."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from typing import Any

from vxgen_runtime.base import given, layout
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.plan import sources

from ..dataclass import replace
from ..disk import Disk
from ..problems import Location, Problems
from . import folders, linking, links, manager, near_misses, npm, uv
from .model import Member, Workspace
from .root import PROJECT_CONFIGS, ROOT_NAME, TURBO_CONFIGS, WORKSPACE_CONFIGS

FINGERPRINT = (*npm.LOCKFILES, npm.PNPM, "package.json", uv.LOCKFILE, uv.MANIFEST)


def discover(disk: Disk, problems: Problems) -> Workspace:
    names = disk.names(sources.MARKERS, "")
    root, turbo = npm.Root(disk, names, problems), _one_of(TURBO_CONFIGS, "", names)
    turbo = _given_turbo(disk) or turbo
    problems.stop_on_errors()
    python = {member.dir: member for member in uv.members(disk, problems)}
    listed = {"", *folders.select(disk, root.patterns)}
    members, strays, top = [], [], Member(ROOT_NAME, "")
    for folder in sorted(listed | python.keys()):
        with problems.collecting():
            here = disk.names(sources.MARKERS, folder)
            near_misses.warn(folder, here, problems)
            config, member = _one_of(PROJECT_CONFIGS, folder, here), python.get(folder)
            if folder in listed and "package.json" in here:
                member = _combine(npm.member(disk, folder), member)
                if turbo:
                    own = folder and _one_of(TURBO_CONFIGS, folder, here)
                    member = replace(member, turbo=own or turbo)
            if not folder and member and member.turbo and root.patterns and not config:
                member = replace(member, name=ROOT_NAME)  # as in turbo.json
            if member and not folder:
                top = member
            if member is None and config and not folder:
                member = Member(ROOT_NAME, "")
            if member and (folder or config or member.turbo or folder in python):
                members.append(
                    replace(member, config=config, lockfiles=npm.own_lockfiles(folder, here))
                )
            elif config:
                strays.append(config)
    problems.stop_on_errors()
    detected = manager.detect(root)
    found = Workspace(
        members=tuple(members),
        root=top,
        config=_one_of(WORKSPACE_CONFIGS, "", names),
        turbo=turbo,
        fingerprint=FINGERPRINT,
        manager=detected,
        linking=linking.read(root, detected),
        strays=tuple(strays),
        has_nx="nx.json" in names,
    )
    return replace(found, members=_named_apart(found))


def _named_apart(workspace: Workspace) -> tuple[Member, ...]:
    """Namesakes that nothing links by their name, such as fixtures, go by their folders."""
    members, moved = workspace.members, set[str]()
    by_name: dict[str, list[Member]] = {}
    for member in members:
        by_name.setdefault(member.name, []).append(member)
    for alike in by_name.values():
        # One inside its namesake is a copy, which is skipped later.
        apart = [m for m in alike if not any(m.dir.startswith(f"{o.dir}/") for o in alike)]
        if apart[1:] and not links.could_mean_several(workspace, apart):
            moved.update(each.dir for each in apart if each.dir and not each.config)
    return tuple(replace(each, name=each.dir) if each.dir in moved else each for each in members)


def with_nx(workspace: Workspace, names: Mapping[str, str], disk: Disk) -> Workspace:
    """`names` has those of Nx's projects by folder. They replace the packages without a config."""
    found = {each.dir: each for each in workspace.members if each.config or each.dir in names}
    for folder, name in names.items():
        here, own = disk.names(sources.MARKERS, folder), f"{layout.prefix(folder)}project.json"
        member = found.get(folder)
        if member is None:
            member = npm.member(disk, folder) if "package.json" in here else Member(name, folder)
            member = replace(member, config=_one_of(PROJECT_CONFIGS, folder, here))
        if not member.config:
            member = replace(
                member, name=name, named=True, nx=own, manifests=(*member.manifests, own)
            )
        found[folder] = member
    return replace(workspace, members=tuple(found.values()))


def _given_turbo(disk: Disk) -> str:
    path = disk.given("ROOT_TURBO_JSON")
    if path and disk.read(path := os.path.relpath(path)) is None:
        raise UserError(f"{given.source('ROOT_TURBO_JSON')}: there is no file {path}")
    return path


def _combine(js: Member, python: Member | None) -> Member:
    if python is None:
        return js
    named = js if js.named else python
    return replace(
        js,
        name=named.name,
        named=named.named,
        manifests=js.manifests + python.manifests,
        requires=python.requires,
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
            locks = npm.own_lockfiles(folder, here) + (f"{folder}/{uv.LOCKFILE}",) * len(python)
            member = replace(member, manifests=member.manifests + python, lockfiles=locks)
            added.append(replace(member, name=name, config=config))
    for stray in sorted(set(workspace.strays) - {member.config for member in added}):
        why = "there is no package.json beside it, and the workspace's `projects` does not list it"
        problems.warn(Location(stray), f"is not used, because {why}")
    return replace(workspace, members=(*workspace.members, *added))
