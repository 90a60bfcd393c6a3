"""Which projects a set of changed files reaches."""

from __future__ import annotations

import os
import re
import time
from collections.abc import Sequence

from vxgen_runtime.base import layout, storage
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.files import globs
from vxgen_runtime.state import sources
from vxgen_runtime.state.plan import Package, Plan

from .. import order
from ..discover.root import TURBO_CONFIGS, WORKSPACE_CONFIGS
from ..disk import Disk
from ..installed import digests
from ..load import lockfile
from ..problems import Problems
from . import changes, filters
from .changes import Changes


def changed(plan: Plan, packages: Sequence[Package], base: str) -> set[str]:
    """Through their own files, their configs' imports, or inputs outside their folders."""
    found, everything = changes.since(base), {package.name for package in packages}
    if found is None or found.paths.intersection((*WORKSPACE_CONFIGS, *TURBO_CONFIGS)):
        return everything
    reconfigured = _relocked(found) if plan.frozen else _importers(found, packages)
    if reconfigured is None:
        return everything
    readers = _readers(found, plan, packages) | _module_users(found, plan, packages)
    readers |= _reinstalled(found, plan, packages) | _bereft(found, packages)
    return _owners(found, packages) | readers | (reconfigured & everything)


def _bereft(found: Changes, packages: Sequence[Package]) -> set[str]:
    """Those whose manifests name a package that has been deleted, and so has no edge any more."""
    gone = [
        p for p in found.paths if os.path.basename(p) == "package.json" and not os.path.exists(p)
    ]
    names = [
        m[1]
        for path in gone
        if (m := re.search(rb'"name"\s*:\s*("[^"]+")', found.before(path) or b""))
    ]
    return {
        each.name
        for each in (packages if names else ())
        for manifest in each.manifests
        if any(name in (storage.read(manifest) or b"") for name in names)
    }


def _reinstalled(found: Changes, plan: Plan, packages: Sequence[Package]) -> set[str]:
    paths, cache_dir = plan.settings.fingerprint, plan.settings.cache_dir
    if found.paths.isdisjoint(paths):
        return set()
    now = {path: storage.read(path) for path in paths}
    then = now | {path: found.before(path) for path in found.paths.intersection(paths)}
    projects = [(each.dir, each.manifests) for each in packages]
    old, new = (
        digests.by_project(
            {path: data for path, data in files.items() if data is not None}, projects, cache_dir
        )
        for files in (then, now)
    )
    return {each.name for each in packages if old[each.dir] != new[each.dir]}


def _module_users(found: Changes, plan: Plan, packages: Sequence[Package]) -> set[str]:
    if not plan.settings.modules:
        return set()
    locks, moved = _locks(found), set()
    for sync in map(plan.task, plan.settings.modules):
        folders = [plan.file_set(each).base for each in sync.inputs if plan.file_set(each).module]
        repinned = locks is None or len({lock.modules.get(sync.module) for lock in locks}) > 1
        if repinned or any(
            layout.within(path, folder) for path in found.paths for folder in folders
        ):
            moved.add(sync.slug)
    return {
        each.name
        for each in packages
        for slug in each.tasks.values()
        if moved.intersection(plan.task(slug).deps)
    }


def with_dependents(plan: Plan, packages: Sequence[Package], names: set[str]) -> set[str]:
    needs = {package.name: set(package.deps) for package in packages}
    for package in packages:
        for slug in package.tasks.values():
            needs[package.name].update(plan.task(dep).project for dep in plan.task(slug).deps)
    return names | order.reachable(names, filters.reverse(needs))


def _owners(found: Changes, packages: Sequence[Package]) -> set[str]:
    by_dir = {package.dir: package.name for package in packages}
    names: set[str] = set()
    for path in found.paths:
        if os.path.isdir(path):  # a submodule, which git names whole
            names.update(name for folder, name in by_dir.items() if layout.within(folder, path))
        while path and path not in by_dir:
            path = layout.parent(path)
        if path in by_dir:
            names.add(by_dir[path])
    return names


def _readers(found: Changes, plan: Plan, packages: Sequence[Package]) -> set[str]:
    def reads(patterns: tuple[str, ...]) -> bool:
        states = [(globs.start(patterns).at(path), path) for path in found.paths if patterns]
        return any(state.selected or (state.alive and os.path.isdir(p)) for state, p in states)

    settings = plan.settings
    if reads(settings.global_inputs):
        return {package.name for package in packages}
    configs, verdicts, names = plan.configs(), {}, set()
    for package in packages:
        for slug in package.tasks.values():
            patterns = tuple(
                configs[slug].get("cache", {}).get("inputs", {}).get("workspaceFiles", ())
            )
            if patterns not in verdicts:
                verdicts[patterns] = reads(patterns)
            if verdicts[patterns]:
                names.add(package.name)
    return names


def _importers(found: Changes, packages: Sequence[Package]) -> set[str] | None:
    """None for all. Finding who imports what takes an evaluation, so it is done only if need be."""
    known = sources.load(frozen=False)
    own = {path for each in packages for path in (each.config, *each.manifests)}
    if known and not (found.paths - own).intersection(known.paths):
        return set()
    from ..pipeline import resolve_live

    loaded = resolve_live(Disk(time.time_ns()), Problems(), trace=True).loaded
    if loaded.workspace and found.paths.intersection(loaded.workspace.imports):
        return None
    read = {folder: {raw.path, *raw.imports} for folder, raw in loaded.projects.items()}
    return {each.name for each in packages if found.paths & read.get(each.dir, set())}


def _locks(found: Changes) -> tuple[lockfile.Lockfile, ...] | None:
    """The base's and ours, if the file changed. None if they cannot be compared."""
    if lockfile.PATH not in found.paths:
        return ()
    try:
        return lockfile.parse(found.before(lockfile.PATH) or b""), lockfile.parse(
            storage.read(lockfile.PATH) or b""
        )
    except UserError:
        return None


def _relocked(found: Changes) -> set[str] | None:
    """None for all. A frozen run evaluates nothing, so it compares the lock with the base's."""
    locks = _locks(found)
    if not locks:
        return None if locks is None else set()
    old, new = locks
    if old.workspace != new.workspace:
        return None
    return {name for name, entry in new.projects.items() if old.projects.get(name) != entry}
