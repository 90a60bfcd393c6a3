"""Which projects a set of changed files reaches."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from vxgen_runtime.base import layout, storage
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.files import globs, mentions
from vxgen_runtime.files.sets import FileSets
from vxgen_runtime.model.tasks import Job, ModuleSync, Task
from vxgen_runtime.model.workspace import LOCKFILE, Package
from vxgen_runtime.plan import sources
from vxgen_runtime.plan.file import Plan
from vxgen_runtime.records import record
from vxgen_runtime.traces import trace

from .. import order
from ..discover import local, members
from ..discover.root import TURBO_CONFIGS, WORKSPACE_CONFIGS
from ..disk import Disk
from ..installed import digests
from ..load import lockfile
from ..problems import Problems
from . import changes
from .changes import Changes

DEFAULT = ""  # in place of a filter's range: that of `--affected`


@dataclass(frozen=True)
class _Reached:
    paths: frozenset[str]
    by_files: set[str]  # the projects that count as changed through those
    readers: set[str]  # all that hold or read one
    wholly: set[str]  # those whose every task is reached, whatever it reads


class Affected:
    def __init__(self, plan: Plan, packages: Sequence[Package], base: str) -> None:
        self._plan, self._packages, self._base = plan, packages, base
        self._known: dict[str, _Reached] = {}

    def _reached(self, since: str) -> _Reached:
        if since not in self._known:
            plan, packages = self._plan, self._packages
            turbo = bool(plan.settings.turbo)
            found = changes.of_filter(since, turbo) if since else changes.affected(self._base)
            wholly = _wholly(found, plan, packages) if found else None
            if found is None or wholly is None:
                self._known[since] = _Reached(
                    frozenset(), set(), set(), {each.name for each in packages}
                )
            else:
                owners, readers = _owners(found, packages), _readers(found, plan, packages)
                counted = (
                    _readers(found, plan, packages, nested=False) if since and turbo else readers
                )
                self._known[since] = _Reached(
                    found.paths, owners | counted, owners | readers, wholly
                )
        return self._known[since]

    def changed(self, since: str) -> set[str]:
        """Through their own files, their configs' imports, or inputs outside their folders."""
        reached = self._reached(since)
        return reached.by_files | reached.wholly

    def with_dependents(self) -> set[str]:
        plan, names = self._plan, self.changed(DEFAULT)
        needs = {package.name: set(package.deps) for package in self._packages}
        for package in self._packages:
            for slug in package.tasks.values():
                needs[package.name].update(plan.task(dep).project for dep in plan.task(slug).deps)
        return names | order.reachable(names, order.reverse(needs))

    def reads_change(self, task: Task, since: str) -> bool:
        reached = self._reached(since)
        if task.project in reached.wholly:
            return True
        return task.project in reached.readers and any(
            not reached.paths.isdisjoint(files.always)
            or _matches(files.patterns, files.base, reached.paths)
            for files in map(self._plan.file_set, task.inputs.every_set())
            if files.label != LOCKFILE
        )


def _wholly(found: Changes, plan: Plan, packages: Sequence[Package]) -> set[str] | None:
    """None for all."""
    if _reaches_all(found, plan, packages):
        return None
    reconfigured = _relocked(found) if plan.frozen else _importers(found, packages)
    if reconfigured is None:
        return None
    names = _module_users(found, plan, packages) | _reinstalled(found, plan, packages)
    names |= _bereft(found, packages) | _local_users(found, plan, packages)
    return (
        names | _seen_to_read(found, packages) | (reconfigured & {each.name for each in packages})
    )


def _reaches_all(found: Changes, plan: Plan, packages: Sequence[Package]) -> bool:
    settings = plan.settings
    if found.paths.intersection((*WORKSPACE_CONFIGS, *TURBO_CONFIGS)):
        return True
    if settings.turbo:
        links = {each.name: each.deps for each in packages}
        of_root = order.reachable([each.name for each in packages if not each.dir], links)
        if of_root and of_root & _owners(found, packages):
            return True
        if _matches((*settings.turbo["global_files"], ".gitattributes"), "", found.paths):
            return True
    return _matches(settings.global_inputs, "", found.paths)


def _matches(patterns: tuple[str, ...], base: str, paths: Iterable[str]) -> bool:
    """A folder among the paths is a submodule, which git names whole."""
    below = [path for path in paths if patterns and layout.within(path, base)]
    states = ((globs.start(patterns).at(path[len(base) :].lstrip("/")), path) for path in below)
    return any(state.selected or (state.alive and os.path.isdir(path)) for state, path in states)


def _seen_to_read(found: Changes, packages: Sequence[Package]) -> set[str]:
    """A trace only ever adds to the selection, since a fresh checkout has none."""
    observed = set(storage.names(layout.JOURNALS))
    return {
        each.name
        for each in packages
        for slug in observed.intersection(each.tasks.values())
        if (last := trace.of(record.load(slug))) and not found.paths.isdisjoint(last.table())
    }


def _bereft(found: Changes, packages: Sequence[Package]) -> set[str]:
    """Those whose manifests name a package to which they may have lost their edge."""
    by_dir, names = {each.dir: each.name for each in packages}, set[str]()
    for path in found.paths:
        if os.path.basename(path) != "package.json":
            continue
        old, new = _identity(found.before(path)), _identity(found.after(path))
        if old[0] and old != new:
            named, now = json.dumps(old[0]).encode(), by_dir.get(layout.parent(path))
            names.update(
                each.name
                for each in packages
                if now not in (each.name, *each.deps)
                and any(named in (storage.read(manifest) or b"") for manifest in each.manifests)
            )
    return names


def _identity(manifest: bytes | None) -> tuple[object, object]:
    """What decides whether a range links it."""
    try:
        fields = json.loads(manifest or b"{}")
        return fields.get("name"), fields.get("version")
    except (ValueError, AttributeError, RecursionError):
        return None, None


def _local_users(found: Changes, plan: Plan, packages: Sequence[Package]) -> set[str]:
    """Those who install a changed file. The plan lists such paths, but not whose they are."""
    touched = {each for path in found.paths for each in layout.lineage(path)}
    if (touched - digests.FILES).isdisjoint(plan.settings.fingerprint):
        return set()
    disk = Disk(time.time_ns())
    workspace = members.discover(disk, Problems())
    paths = local.paths(workspace, workspace.members, disk)
    users = {name for name, each in paths.items() if touched.intersection(each)}
    spared = {each.dir for each in workspace.members if not users & {each.name, local.EVERYONE}}
    return {each.name for each in packages if each.dir not in spared}


def _reinstalled(found: Changes, plan: Plan, packages: Sequence[Package]) -> set[str]:
    paths, cache_dir = digests.FILES, plan.settings.cache_dir
    if found.paths.isdisjoint(paths):
        return set()
    now = {path: storage.read(path) for path in paths}
    now |= {path: found.after(path) for path in found.paths.intersection(paths)}
    then = now | {path: found.before(path) for path in found.paths.intersection(paths)}
    projects = [(each.dir, each.manifests) for each in packages]
    old, new = (
        digests.by_project(
            {path: data for path, data in files.items() if data is not None}, projects, cache_dir
        )
        for files in (then, now)
    )
    names = {each.name for each in packages if old.by_folder[each.dir] != new.by_folder[each.dir]}
    moved = {name for name, _ in old.hoisted.items() ^ new.hoisted.items()}
    rest = [each for each in packages if moved and each.name not in names]
    return names | {each.name for each in rest if moved & _mentioned(plan, each)}


def _mentioned(plan: Plan, package: Package) -> set[str]:
    if not any(path.endswith("package.json") for path in package.manifests):
        return set()
    tasks = list(map(plan.task, package.tasks.values()))
    sets = FileSets(plan)
    ids = {each for task in tasks for each in task.inputs.every_set()}
    listed = [
        sets.snapshot(each).table() for each in ids if sets.definition(each).label != LOCKFILE
    ]
    commands = " ".join(task.command.text for task in tasks if isinstance(task, Job))
    return mentions.in_files(set().union(*listed)) | mentions.in_command(commands)


def _module_users(found: Changes, plan: Plan, packages: Sequence[Package]) -> set[str]:
    if not plan.settings.modules:
        return set()
    locks, moved = _locks(found), set()
    for sync in map(plan.task, plan.settings.modules):
        assert isinstance(sync, ModuleSync)
        folders = [each.base for each in map(plan.file_set, sync.inputs.sets) if each.module]
        repinned = locks is None or any(
            lock.modules.get(sync.module) != locks[0].modules.get(sync.module) for lock in locks
        )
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


def _readers(
    found: Changes, plan: Plan, packages: Sequence[Package], nested: bool = True
) -> set[str]:
    """`nested` is whether a project counts for reading one inside it, as Turborepo's do."""
    configs, names = plan.configs(), set()
    folders = {each.dir for each in packages}
    holders = {path: [f for f in layout.lineage(path) if f in folders][1:] for path in found.paths}
    outer = set() if nested else {folder for each in holders.values() for folder in each}
    verdicts: dict[tuple[tuple[str, ...], str | None], bool] = {}
    for package in packages:
        spared = package.dir in outer and os.path.basename(package.config) in TURBO_CONFIGS
        paths = [p for p in found.paths if package.dir not in holders[p]] if spared else found.paths
        for slug in package.tasks.values():
            lists = configs[slug].get("cache", configs[slug])
            inputs = {} if lists == "auto" else lists.get("inputs", {})
            for listed in (inputs, *inputs.get("also", ())):
                case = tuple(listed.get("workspaceFiles", ())), package.dir if spared else None
                if case not in verdicts:
                    verdicts[case] = _matches(case[0], "", paths)
                if verdicts[case]:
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
            found.after(lockfile.PATH) or b""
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
