"""How much of a path counts, if only machinery used it, or a call that shows no bytes.

Wherever something hints that more could matter, all of it counts.
"""

from __future__ import annotations

import os

from vxgen_runtime.base import layout, storage
from vxgen_runtime.builds.context import Context
from vxgen_runtime.files import entries
from vxgen_runtime.model.tasks import Cached
from vxgen_runtime.tools import jest, readers, tsc

from . import packages, readings, spelled, trace
from .masks import Masks
from .seen import EXISTENCE, Seen


class Partial:
    def __init__(self, context: Context, task: Cached, seen: Seen, masks: Masks) -> None:
        self._plan, self._task, self._seen, self._masks = context.plan, task, seen, masks
        self._above = set(layout.lineage(task.dir)[1:])
        self._names: dict[str, set[str]] | None = None
        self._listings: dict[str, str] = {}

    def is_left_out(self, row: str) -> bool:
        who = self._seen.partial.get(row)
        is_read = who and row not in self._seen.written
        return bool(is_read) and all(self._needs_none(each, row) for each in who or ())

    def _needs_none(self, reader: str, row: str) -> bool:
        folder = trace.folder_of(row)
        if reader == jest.INDEXING:  # like a listing, without the outputs of tasks not upstream
            path, hides = row if folder is None else folder, self._masks.hides
            is_folder = folder is not None or entries.is_folder(self._seen.first.get(row))
            return hides(path, is_folder, None) and not hides(path, is_folder, None, whole=True)
        if reader == readers.BIOME and folder is None:  # it looks at each name that it has listed
            names = readings.names_of(self.of_listing(layout.parent(row)))
            return names is not None and readings.stem(os.path.basename(row)) not in names
        return reader == readers.MANAGER and (row in readers.LOCKFILES or self._is_passed_by(row))

    def _is_passed_by(self, row: str) -> bool:
        """As a manager finds its workspace. It needs the root and the script's own packages."""
        here = self._task.dir
        if not (here and all(layout.within(each, here) for each in self._seen.started_in)):
            return False
        if not row.endswith("package.json"):
            return not layout.within(row, here)
        packages, folder = self._plan.packages_by_folder(), layout.parent(row)
        is_needed = folder in packages and packages[folder].name in packages[here].deps
        return not (is_needed or folder in self._above or layout.within(folder, here))

    def of_file(self, path: str) -> str:
        who = self._seen.partial.get(path)
        if not who or path in self._seen.written or not entries.is_file(self._seen.first[path]):
            return ""
        return readings.widest(self._needed_by(each, path) for each in who)

    def _needed_by(self, reader: str, path: str) -> str:
        seen, folder = self._seen, layout.parent(path)
        if reader in (EXISTENCE, readers.BIOME) or self._needs_none(reader, path):
            return readings.EXISTS
        if reader == jest.INDEXING:
            return readings.EXISTS * (path not in seen.opened)
        if path in readers.LOCKFILES:
            return ""
        if reader == readers.ESBUILD:
            names = self._spelled().get(folder)
            return readings.SCOPE * (names is not None and "package" not in names)
        if reader == readers.TSC:  # it takes two copies of one name and version for the same
            name = readers.name_in(storage.read(path) or b"")
            copies = (
                each
                for each in seen.among_installed
                if f"/{each}".endswith(f"/node_modules/{name}")
            )
            is_safe = not (self._emits() or any(map(packages.is_installed, copies)))
            return readings.VERSIONLESS * is_safe
        # A manager hands a package's version to its scripts.
        return readings.VERSIONLESS * (folder not in seen.started_in)

    def _emits(self) -> bool:
        seen = self._seen
        return not all(map(tsc.is_state, (*seen.written, *seen.elsewhere, *seen.cache_writes)))

    def of_listing(self, folder: str) -> str:
        """A resolver finds no name that neither it nor a source has spelled."""
        if folder not in self._listings:
            self._listings[folder] = self._of_listing(folder)
        return self._listings[folder]

    def _of_listing(self, folder: str) -> str:
        seen, row, base = self._seen, trace.listing_row(folder), layout.prefix(folder)
        who = {each for each in seen.partial.get(row, ()) if not self._needs_none(each, row)}
        if not (who and who <= readers.SOUGHT.keys() and folder in self._spelled()):
            return ""
        used = (path[len(base) :] for path in seen.opened if path.startswith(base))
        names = {readings.stem(path.partition("/")[0]) for path in used}
        return readings.among(
            names.union(self._spelled()[folder], *(readers.SOUGHT[r] for r in who))
        )

    def _spelled(self) -> dict[str, set[str]]:
        if self._names is None:
            self._names = spelled.above(self._task, self._seen)
        return self._names
