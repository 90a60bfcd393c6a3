"""The projects that a change reaches other than through their files and input patterns."""

from __future__ import annotations

import functools
import json
import os
import time
from collections.abc import Collection, Sequence

from vxgen_runtime.base import layout, storage
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.files import mentions
from vxgen_runtime.files.sets import FileSets
from vxgen_runtime.model.tasks import Job, ModuleSync
from vxgen_runtime.model.workspace import LOCKFILE, Package
from vxgen_runtime.optional.observing.traces import readings, trace
from vxgen_runtime.plan import sources
from vxgen_runtime.plan.file import Plan
from vxgen_runtime.records import record

from .. import order
from ..discover import local, members
from ..discover.root import TURBO_CONFIGS
from ..disk import Disk
from ..installed import digests
from ..load import lockfile
from ..problems import Problems
from .changes import Changes


def reached(
    found: Changes, plan: Plan, packages: Sequence[Package], asked: Collection[str]
) -> set[str] | None:
    """None for all. `asked` are the names of the tasks to run, if any."""
    reconfigured = _relocked(found) if plan.frozen else _importers(found, packages)
    if reconfigured is None:
        return None
    return (reconfigured & {each.name for each in packages}).union(
        _module_users(found, plan, packages),
        _reinstalled(found, plan, packages),
        _local_users(found, plan, packages),
        _set_up_by(found, plan, packages),
        _bereft(found, packages),
        _extenders(found, packages),
        _seen_to_read(found, packages, _observed(plan, packages, asked)),
    )


def _set_up_by(found: Changes, plan: Plan, packages: Sequence[Package]) -> set[str]:
    """Those whose commands take variables or a package manager's settings from a changed file."""

    def files(task: Job) -> tuple[str, ...]:
        script = task.command.script
        # A file that has been removed is no longer among the script's.
        settings = (*script.files, f"{layout.prefix(task.dir)}.npmrc") if script else ()
        return task.command.env_paths(task.dir) + settings

    return {
        each.name
        for each in packages
        for task in map(plan.task, each.tasks.values())
        if isinstance(task, Job) and not found.paths.isdisjoint(files(task))
    }


def _extenders(found: Changes, packages: Sequence[Package]) -> set[str]:
    """Those whose turbo.json names a package whose own has changed."""
    folders = {layout.parent(p) for p in found.paths if os.path.basename(p) in TURBO_CONFIGS}
    changed = [each.name for each in packages if each.dir in folders]
    naming: dict[str, list[str]] = {each.name: [] for each in packages}
    for each in packages if changed else ():
        if each.dir and each.config in (f"{each.dir}/{name}" for name in TURBO_CONFIGS):
            quoted = os.fsdecode(storage.read(each.config) or b"").split('"')
            for name in naming.keys() & quoted:
                naming[name].append(each.name)
    return order.reachable(changed, naming)


def _observed(plan: Plan, packages: Sequence[Package], asked: Collection[str]) -> set[str]:
    """The slugs of the tasks that have been, among those that would run."""
    observed, names = set(storage.names(layout.JOURNALS)), {e.rpartition("#")[2] for e in asked}
    if not (observed and names and names <= {name for each in packages for name in each.tasks}):
        return observed
    slugs = (each.tasks[name] for each in packages for name in names & each.tasks.keys())
    return observed & {task.slug for task in plan.closure(slugs)}


def _seen_to_read(found: Changes, packages: Sequence[Package], observed: set[str]) -> set[str]:
    """A trace only ever adds to the selection, since a fresh checkout has none."""
    moved = found.added_or_removed() if observed else set()
    stems: dict[str, set[str]] = {}
    for path in moved:
        listing = trace.listing_row(layout.parent(path))
        stems.setdefault(listing, set()).add(readings.stem(os.path.basename(path)))

    @functools.cache
    def differs(row: str, reading: str) -> bool:
        if row in stems:
            names = readings.names_of(reading)
            return names is None or not names.isdisjoint(stems[row])
        if row in moved or not readings.is_partial(reading):
            return True
        versions = found.before(row), found.after(row)
        return len({readings.of_bytes(each or b"", reading) for each in versions}) > 1

    def is_reached(rows: dict[str, str]) -> bool:
        return any(differs(row, rows[row]) for row in rows.keys() & {*found.paths, *moved, *stems})

    return {
        each.name
        for each in packages
        for slug in observed.intersection(each.tasks.values())
        if (last := trace.of(record.load(slug))) and is_reached(last.rows())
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
