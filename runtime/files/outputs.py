"""Which paths are a task's outputs, and what is there now. Links are never followed."""

from __future__ import annotations

import errno
import os
from stat import S_ISDIR, S_ISLNK, S_ISREG

from ..base import digest, layout, storage
from ..base.errors import UserError
from ..model.hints import Iterable
from ..model.tasks import Cached
from ..tools import facts
from . import entries, globs, snapshot
from .entries import Entry, Table
from .globs import State
from .snapshot import Reader, Snapshot
from .witness import Witness, is_too_deep, signature

MAX_SIZE = 64 << 30


class OutputFiles:
    def __init__(self, task: Cached, cache_dir: str) -> None:
        self.task, self.cache_dir = task, cache_dir
        skipped = {cache_dir, layout.NINJA_FILE, layout.STATE}
        declared = task.outputs
        self._anchors = [
            (task.dir, declared.files, {*skipped, *declared.protected}),
            ("", declared.workspace_files, {*skipped, *declared.protected_in_workspace}),
        ]
        self._last_folder: tuple[str, bool, State | None] = "", False, None
        #: Folders that the last scan found matched without their contents.
        self.hollow: list[str] = []

    def state_of(self, name: str, in_workspace: bool) -> State | None:
        """Where the patterns stand at `name` below its anchor, or None if it is out of bounds."""
        base, patterns, skipped = self._anchors[in_workspace]
        above, _, last = name.rpartition("/")
        state: State | None = globs.start(patterns)
        if above and self._last_folder[:2] == (above, in_workspace):  # names come sorted
            state = self._last_folder[2]
        elif above:
            folder = layout.prefix(base)
            for part in above.split("/"):
                state = state and _step(state, base, folder, part, (), skipped)
                folder += f"{part}/"
            self._last_folder = above, in_workspace, state
        folder = layout.prefix(base) + layout.prefix(above)
        return state and _step(state, base, folder, last, (), skipped)

    def covers(self, name: str, in_workspace: bool) -> bool:
        state = self.state_of(name, in_workspace)
        return state is not None and state.selected

    def has(self, path: str) -> bool:
        return self.covers(*self.locate(path))

    def fixed_parts(self) -> list[tuple[str, str]]:
        """Each pattern's anchor, and what precedes its first wildcard: `dist` of `dist/*.js`."""
        return [
            (base, "/".join(parts))
            for base, patterns, _ in self._anchors
            for parts in globs.prefixes(patterns)
        ]

    def locate(self, path: str) -> tuple[str, bool]:
        """An output's name below its anchor, and whether that anchor is the workspace."""
        name = path.removeprefix(layout.prefix(self.task.dir))
        own = layout.within(path, self.task.dir) and (
            not self.task.outputs.workspace_files or self.covers(name, False)
        )
        return (name, False) if own else (path, True)

    def scan(self, previous: Snapshot | None) -> Snapshot:
        seen, reader = Witness(), snapshot.Reader(previous)
        table: Table = {}
        unmatched: tuple[str, ...] = ()
        self._too_deep: list[str] = []
        self.hollow, self._last_folder = [], ("", False, None)
        for base, patterns, skipped in self._anchors:
            if not patterns:
                continue
            reached = set()
            for path, status, state in self._walk(base, patterns, skipped, seen):
                table[path] = entry_of(path, status, reader)
                if not S_ISDIR(status.st_mode):
                    reached.add(state)
            unmatched += globs.unmatched(patterns, reached)
        table |= dict.fromkeys(self._too_deep, entries.SPECIAL)
        table |= self._more(reader, seen)
        return snapshot.make(table, reader.signatures, seen, unmatched)

    def _more(self, reader: Reader, seen: Witness) -> Table:
        """Outputs that no pattern names."""
        return {}

    def _walk(
        self, base: str, patterns: tuple[str, ...], skipped: set[str], seen: Witness
    ) -> list[tuple[str, os.stat_result, State]]:
        found = []
        pending = [(layout.prefix(base), globs.start(patterns))]
        while pending:
            folder, state = pending.pop()
            names = set(seen.listdir(folder) if state.names is None else state.names)
            if state.owned and is_too_deep(folder, names):
                self._too_deep.append(folder[:-1])
                continue
            if state.owned and seen.closed[-1:] == [folder]:
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), folder)
            for name in names:
                below, path = _step(state, base, folder, name, names, skipped), folder + name
                status = seen.lstat(path) if below else None
                if below is None or status is None:
                    continue
                seen.present[path] = signature(status)
                is_dir = S_ISDIR(status.st_mode)
                if is_dir and below.alive:
                    pending.append((f"{path}/", below))
                if is_dir and below.selected and not below.alive and storage.names(path):
                    self.hollow.append(path)
                elif below.selected:
                    found.append((path, status, below))
                elif S_ISLNK(status.st_mode) and state.by_name(name, globs.starts_plainly).alive:
                    raise UserError(
                        f"{path} is a symlink, and outputs are never wiped or written through one;"
                        " replace it with a folder"
                    )
        return found


def entry_of(path: str, status: os.stat_result, reader: Reader) -> Entry:
    if S_ISDIR(status.st_mode):
        return entries.folder(status.st_mode)
    if not S_ISREG(status.st_mode):
        return entries.link(os.readlink(path)) if S_ISLNK(status.st_mode) else entries.SPECIAL
    if status.st_size > MAX_SIZE:
        sig = reader.signatures[path] = signature(status)  # never cached, so not read
        return entries.file(status.st_mode, digest.of_fields(repr(sig)))
    return entries.file(status.st_mode, reader.digest(path, status))


def table_of(paths: Iterable[str], previous: Snapshot | None = None) -> Table:
    """What is at those of these paths that exist."""
    reader, seen, table = snapshot.Reader(previous), Witness(), {}
    for path in paths:
        if status := seen.lstat(path):
            try:
                table[path] = entry_of(path, status, reader)
            except FileNotFoundError:
                continue
            except PermissionError:
                table[path] = entries.file(0, digest.of_fields(repr(signature(status))))
    return table


def _step(
    state: State, base: str, folder: str, name: str, beside: set[str] | tuple[()], skipped: set[str]
) -> State | None:
    if name == ".git" or folder + name in skipped:
        return None
    # `dist/**` owns dist/node_modules, but `**/*.js` has no claim on what is installed.
    installed = not state.owned and name in facts.INSTALLS
    if installed and name == "node_modules":
        installed = folder[:-1] == base or os.path.exists(f"{folder}package.json")
    below = state.by_name(name) if installed else state.step(name, beside)
    return below if below.selected or below.alive else None
