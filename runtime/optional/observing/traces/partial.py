"""How much of a path counts, if only machinery used it, or a call that shows no bytes.

Wherever something hints that more could matter, all of it counts.
"""

from __future__ import annotations

import os
import re

from vxgen_runtime.base import layout, storage
from vxgen_runtime.builds.context import Context
from vxgen_runtime.files import entries
from vxgen_runtime.model.tasks import Cached
from vxgen_runtime.tools import jest, readers, tsc

from . import packages, readings, trace
from .masks import Masks
from .seen import EXISTENCE, Seen

# A relative path that goes up, and the first name after that.
_CLIMB = re.compile(rb"(?<![\w.-])(?<![\w-]/)((?:\.\./)*\.\.)(?:/([^/\s'\"`]*)|(?=['\"`\s;&]))")
_BY_NAME = re.compile(rb"""["'`][^.\s'"`][^\s'"`]*/package(?:\.json)?["'`]""")
_BASE = re.compile(rb'"(?:baseUrl|paths)"')
_PLAIN = re.compile(r"[\w.@-]+")
_PROSE = (".md", ".map")


class Partial:
    def __init__(self, context: Context, task: Cached, seen: Seen, masks: Masks) -> None:
        self._plan, self._task, self._seen, self._masks = context.plan, task, seen, masks
        self._above = set(layout.lineage(task.dir)[1:])
        self._names: dict[str, set[str]] | None = None
        self._listings: dict[str, str] = {}

    def is_left_out(self, row: str) -> bool:
        who, folder = self._seen.partial.get(row, set()) - {EXISTENCE}, trace.folder_of(row)
        if not who or row in self._seen.written:
            return False
        path = row if folder is None else folder
        if who == {jest.INDEXING}:  # like a listing, without the outputs of tasks not upstream
            is_folder = folder is not None or entries.is_folder(self._seen.first.get(row))
            hides = self._masks.hides
            return hides(path, is_folder, None) and not hides(path, is_folder, None, whole=True)
        if who == {readers.BIOME} and folder is None:  # it looks at each name that it has listed
            names = readings.names_of(self.of_listing(layout.parent(path)))
            return names is not None and readings.stem(os.path.basename(path)) not in names
        return who == {readers.MANAGER} and (row in readers.LOCKFILES or self._is_passed_by(row))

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
        if reader in (EXISTENCE, readers.BIOME):
            return readings.EXISTS
        if reader == jest.INDEXING:
            return readings.EXISTS * (path not in seen.opened)
        if path in readers.LOCKFILES:
            return ""
        if reader == readers.ESBUILD:
            names = self._named().get(folder)
            return readings.SCOPE * (names is not None and "package" not in names)
        if reader == readers.TSC:  # it takes two copies of one name and version for the same
            name = readers.name_in(storage.read(path) or b"")
            copies = (each for each in seen.among_installed if each.endswith(f"/{name}"))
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
        seen = self._seen
        who = seen.partial.get(row := trace.listing_row(folder), {""})
        who = who - {readers.MANAGER} if self._is_passed_by(row) else who
        if not (
            who
            and who <= readers.SOUGHT.keys()
            and folder in self._above
            and folder in self._named()
        ):
            return ""
        base = layout.prefix(folder)
        used = (path for path in seen.opened if path.startswith(base))
        names = {readings.stem(path[len(base) :].partition("/")[0]) for path in used}
        return readings.among(names.union(self._named()[folder], *(readers.SOUGHT[r] for r in who)))

    def _named(self) -> dict[str, set[str]]:
        """By folder above the project, the stems that some relative path names in it.

        A folder is missing if such a path ends in it, or goes on with a pattern.
        """
        if self._names is None:
            self._names = {folder: set() for folder in self._above}
            self._search(self._task.dir, os.fsencode(self._task.command.text + '"'))
            for path in self._seen.opened:
                if entries.is_file(self._seen.first[path]) and not path.endswith(_PROSE):
                    text = storage.read(path) if os.access(path, os.R_OK) else None
                    if text is None or self._is_unbounded(path, text):
                        self._names.clear()
                    self._search(layout.parent(path), text or b"")
        return self._names

    def _is_unbounded(self, path: str, text: bytes) -> bool:
        """A bare name may lead to a folder above, by a tsconfig there, or to the root package."""
        if layout.parent(path) in self._above and "config" in path and _BASE.search(text):
            return True
        return (
            not path.endswith("package.json")
            and b"/package" in text
            and bool(_BY_NAME.search(text))
        )

    def _search(self, start: str, text: bytes) -> None:
        assert self._names is not None
        for way, name in set(_CLIMB.findall(text)) if b".." in text else ():
            # A config's paths may start from where the command runs.
            for each in {start, self._task.dir} if len(start) <= len(self._task.dir) else {start}:
                above = layout.lineage(each)[way.count(b"..") :][:1]
                if above and above[0] in self._names:
                    if _PLAIN.fullmatch(spelled := os.fsdecode(name)):
                        self._names[above[0]].add(readings.stem(spelled))
                    else:
                        del self._names[above[0]]
