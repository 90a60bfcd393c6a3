"""All that a task may read in the workspace, when it runs in a sandbox or on another machine."""

from __future__ import annotations

import glob
import os

from ..base import layout, storage
from ..builds.context import Context
from ..model.tasks import Cached, Group, Job, ModuleSync
from ..records import record
from ..tools.facts import FOLDERS, INSTALLS


class Reach:
    def __init__(self, context: Context, task: Job) -> None:
        self._context = context
        self.paths: set[str] = set()  # files, links and empty folders
        self.installed: set[str] = set()  # folders, whole
        self._sets: set[str] = set()
        self._projects: set[str] = set()
        for each in context.plan.closure([task.slug]):
            self._add_project(each.dir)
            if each is task or isinstance(each, Group):
                for set_id in each.inputs.sets if each is task else each.inputs.every_set():
                    self._add_set(set_id)
            elif isinstance(each, Cached):
                self.paths.update(record.load(each.slug).produced())
            elif not isinstance(each, ModuleSync):
                self.add_tree(each.dir)  # it declares no outputs, so they may be anywhere
        if isinstance(task, Cached) and (context.options.no_cache or not task.outputs.wipe):
            self.paths.update(context.outputs(task).scan(None).table())
        for path in list(self.paths):
            target = os.path.relpath(os.path.realpath(path)) if os.path.islink(path) else ""
            if os.path.isfile(target) and not target.startswith("../"):
                self.paths.add(target)  # its bytes are in the key too

    def unrelated_search_path(self) -> set[str]:
        """Other projects' folders that a shared `.venv` has Python look for at every start."""
        lists = (
            f"{folder}/{name}"
            for folder in self.installed
            for name in glob.glob("lib/python*/site-packages/*.pth", root_dir=folder)
        )
        lines = (line for path in lists for line in (storage.read(path) or b"").splitlines())
        named = {os.path.relpath(os.fsdecode(line)) for line in lines if line.startswith(b"/")}
        related = self._projects - {""}
        return {path for path in named if not any(layout.within(path, each) for each in related)}

    def _add_project(self, folder: str) -> None:
        self._projects.add(folder)
        manifests = (layout.prefix(folder) + name for name in ("package.json", "pyproject.toml"))
        self.paths.update(filter(os.path.isfile, manifests))
        places = (
            layout.prefix(each) + name for each in layout.lineage(folder) for name in INSTALLS
        )
        self.installed.update(filter(os.path.isdir, places))

    def _add_set(self, set_id: str) -> None:
        sets, pending = self._context.sets, [set_id]
        while pending:
            if (each := pending.pop()) not in self._sets:
                self._sets.add(each)
                self.paths.update(sets.snapshot(each).table())
                self._add_project(sets.definition(each).base)
                pending += sets.definition(each).includes

    def add_tree(self, top: str) -> None:
        if not os.path.isdir(top or "."):
            self.paths.update(filter(os.path.lexists, [top]))
        for folder, folders, files in os.walk(top or "."):
            here = layout.prefix(os.path.normpath(folder)).removeprefix("./")
            self.installed.update(here + name for name in folders if name in INSTALLS)
            folders[:] = [
                name
                for name in folders
                if name not in FOLDERS and here + name != self._context.plan.settings.cache_dir
            ]
            self.paths.update(here + name for name in (*files, *folders))
