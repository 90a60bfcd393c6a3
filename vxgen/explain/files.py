"""The files that a dry run or a summary lists for a task."""

from __future__ import annotations

import functools
import posixpath
from typing import Any

from vxgen_runtime.base import digest, layout
from vxgen_runtime.builds.context import Context
from vxgen_runtime.files import entries, globs, inputs
from vxgen_runtime.files.entries import Table
from vxgen_runtime.files.snapshot import Snapshot
from vxgen_runtime.keys import compute
from vxgen_runtime.model.tasks import Cached, Task
from vxgen_runtime.model.workspace import LOCKFILE, PASSED, FileSet

from .. import order


class Listed:
    def __init__(self, context: Context) -> None:
        self._context, self._configs = context, context.plan.configs()

    @functools.cached_property
    def global_files(self) -> dict[str, str]:
        """Those of a `turbo.json`, which are listed once and not for each task."""
        turbo = self._context.plan.settings.turbo
        patterns = (*turbo["global_files"], ".gitattributes") if turbo else ()
        return _digests(self._scan(patterns, ignored=True).table())

    @functools.cached_property
    def used_by_root(self) -> Snapshot | None:
        """Beside a `turbo.json`, the packages that the root depends on. They count for all too."""
        packages = {each.name: each for each in self._context.plan.packages()}
        links = {name: each.deps for name, each in packages.items()}
        used = order.reachable([each.name for each in packages.values() if not each.dir], links)
        folders = tuple(globs.escape(packages[name].dir) for name in sorted(used))
        is_shared = folders and self._context.plan.settings.turbo
        return self._scan(folders, ignored=False) if is_shared else None

    @functools.cached_property
    def _everyones(self) -> set[str]:
        return {*self.global_files, *(self.used_by_root.table() if self.used_by_root else ())}

    def _scan(self, patterns: tuple[str, ...], ignored: bool) -> Snapshot:
        context, files = self._context, FileSet(id="", label="", patterns=patterns, ignored=ignored)
        return inputs.scan(files, context.sets.ignore, context.plan.settings.cache_dir, None)

    def inputs(self, task: Task) -> dict[str, str]:
        """From its folder, each with a digest. The files of its dependencies are not among them."""
        sets, lead, table = self._context.sets, layout.prefix(task.dir), Table()
        for each in map(sets.definition, task.inputs.every_set()):
            if each.label != LOCKFILE and not each.label.startswith(PASSED):
                table |= sets.snapshot(each.id).table()
        if isinstance(task, Cached):
            table |= compute.among_outputs(self._context, task).table()
        found = {
            path[len(lead) :] if path.startswith(lead) else posixpath.relpath(path, lead): digest
            for path, digest in _digests(table).items()
            if path.startswith(lead) or path not in self._everyones
        }
        return dict(sorted(found.items()))

    def outputs(self, task: Task) -> list[str]:
        """Its patterns, from its folder."""
        config: dict[str, Any] = self._configs.get(task.slug, {})
        lists = config.get("cache", config)
        made = {} if lists == "auto" else lists.get("outputs", {})
        up = "../" * layout.prefix(task.dir).count("/")
        rooted = ("!" * (p[0] == "!") + up + p.lstrip("!") for p in made.get("workspaceFiles", ()))
        return [*made.get("files", ()), *rooted]


def _digests(table: Table) -> dict[str, str]:
    return {
        path: entries.content(entry) if entries.is_file(entry) else digest.of_fields(entry)
        for path, entry in table.items()
        if not entries.is_folder(entry)
    }


def split(patterns: list[str]) -> dict[str, list[str]]:
    return {
        "outputs": [each for each in patterns if each[0] != "!"],
        "excludedOutputs": [each[1:] for each in patterns if each[0] == "!"],
    }
