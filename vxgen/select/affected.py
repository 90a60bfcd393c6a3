"""Which projects a set of changed files reaches."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence

from vxgen_runtime.base import layout
from vxgen_runtime.files import globs
from vxgen_runtime.model.tasks import Task
from vxgen_runtime.model.workspace import LOCKFILE, Package
from vxgen_runtime.plan.file import Plan

from .. import order
from ..dataclass import dataclass
from ..discover.root import TURBO_CONFIGS, WORKSPACE_CONFIGS
from . import changes, indirect
from .changes import Changes

DEFAULT = ""  # in place of a filter's range: that of `--affected`
#: Why everything is affected.
NO_BASE, CONFIG, GLOBAL_FILE, USED_BY_ROOT = "no base", "config", "global file", "used by the root"


@dataclass(frozen=True)
class Reached:
    paths: frozenset[str]
    by_files: set[str]  # the projects that count as changed through those
    readers: set[str]  # all that hold or read one
    wholly: set[str]  # those whose every task is reached, whatever it reads
    cause: str = ""  # if that is all of them


class Affected:
    def __init__(
        self,
        plan: Plan,
        packages: Sequence[Package],
        base: str,
        asked: Sequence[str] = (),
        literal: bool = False,
    ) -> None:
        """With `literal`, as in Turborepo, no project is affected for reading one inside it,
        nor through a task that is not to run.
        """
        self._asked, self._literal = asked, literal
        self._plan, self._packages, self._base = plan, packages, base
        self._known: dict[str, Reached] = {}

    def reached(self, since: str) -> Reached:
        if since not in self._known:
            plan, packages = self._plan, self._packages
            turbo = bool(plan.settings.turbo)
            found = changes.of_filter(since, turbo) if since else changes.affected(self._base)
            cause = _why_all(found, plan, packages) if found else NO_BASE
            wholly = (
                indirect.reached(found, plan, packages, self._asked)
                if found and not cause
                else None
            )
            if found is None or wholly is None:
                names = {each.name for each in packages}
                self._known[since] = Reached(frozenset(), set(), set(), names, cause or CONFIG)
            else:
                owners, readers = _owners(found, packages), _readers(found, plan, packages)
                apart = turbo and (since or self._literal)
                counted = _readers(found, plan, packages, nested=False) if apart else readers
                self._known[since] = Reached(
                    found.paths, owners | counted, owners | readers, wholly
                )
        return self._known[since]

    def changed(self, since: str) -> set[str]:
        """Through their own files, their configs' imports, or inputs outside their folders."""
        reached = self.reached(since)
        return reached.by_files | reached.wholly

    def with_dependents(self, among: set[str] | None = None) -> set[str]:
        """`among` are the projects whose own changes count; by default all."""
        plan, names = self._plan, self.changed(DEFAULT)
        names = names if among is None else names & among
        needs = {each.name: {*each.deps, *each.imports} for each in self._packages}
        slugs = [slug for each in self._packages for slug in each.tasks.values()]
        tasks = list(map(plan.task, slugs))
        if self._literal:
            asked = (task for task in tasks if task.name in self._asked or task.id in self._asked)
            tasks = plan.closure(task.slug for task in asked)
        for task in (each for each in tasks if each.project in needs):
            needs[task.project].update(plan.task(dep).project for dep in task.deps)
        if plan.settings.is_plain and self.reached(DEFAULT).paths:  # its scripts may read any file
            names.update(package.name for package in self._packages if not package.dir)
        return names | order.reachable(names, order.reverse(needs))

    def reads_change(self, task: Task, since: str) -> bool:
        reached = self.reached(since)
        if task.project in reached.wholly:
            return True
        return task.project in reached.readers and any(
            not reached.paths.isdisjoint(files.always)
            or _matches(files.patterns, files.base, reached.paths)
            for files in map(self._plan.file_set, task.inputs.every_set())
            if files.label != LOCKFILE
        )


def _why_all(found: Changes, plan: Plan, packages: Sequence[Package]) -> str:
    """Empty unless the paths alone show that every project is reached."""
    turbo = plan.settings.turbo
    configs = (*WORKSPACE_CONFIGS, *TURBO_CONFIGS, *[".gitattributes"] * bool(turbo))
    if found.paths.intersection(configs):
        return CONFIG
    manifests = (p for p in found.paths if os.path.basename(p) in ("project.json", "package.json"))
    if os.path.exists("nx.json") and any(found.after(path) is None for path in manifests):
        return CONFIG  # as in Nx: the edges that imports made to that project went with it
    lists = plan.settings.global_inputs, turbo["global_files"] if turbo else ()
    if any(_matches(patterns, "", found.paths) for patterns in lists):
        return GLOBAL_FILE
    links = {each.name: each.deps for each in packages} if turbo else {}
    of_root = links and order.reachable([each.name for each in packages if not each.dir], links)
    return USED_BY_ROOT if of_root and _owners(found, packages).intersection(of_root) else ""


def _matches(patterns: tuple[str, ...], base: str, paths: Iterable[str]) -> bool:
    """A folder among the paths is a submodule, which git names whole."""
    below = [path for path in paths if patterns and layout.within(path, base)]
    states = ((globs.start(patterns).at(path[len(base) :].lstrip("/")), path) for path in below)
    return any(state.selected or (state.alive and os.path.isdir(path)) for state, path in states)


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
