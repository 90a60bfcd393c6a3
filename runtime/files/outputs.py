"""Which paths are a task's outputs, and what is there now. Links are never followed."""

from __future__ import annotations

import os
from stat import S_ISDIR, S_ISLNK, S_ISREG

from ..base import digest, layout
from ..base.errors import UserError
from . import globs, snapshot
from .witness import Witness, signature

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..state.plan import Task
    from .globs import State
    from .snapshot import Snapshot, Table

MAX_SIZE = 64 << 30
SPECIAL = "s"  # the entry of a socket, a pipe or a device


class Outputs:
    def __init__(self, task: Task, cache_dir: str) -> None:
        self.task, self.cache_dir = task, cache_dir
        skipped = {cache_dir, layout.NINJA_FILE, layout.STATE}
        pairs = ((task.dir, task.outputs), ("", task.workspace_outputs))
        self._anchors = [
            (base, patterns, {*skipped, *protected})
            for (base, patterns), protected in zip(
                pairs, (task.protected, task.protected_in_workspace), strict=True
            )
        ]
        #: Folders that the last scan found matched without their contents.
        self.hollow: list[str] = []

    def state_of(self, name: str, in_workspace: bool) -> State | None:
        """Where the patterns stand at `name` below its anchor, or None if it is out of bounds."""
        base, patterns, skipped = self._anchors[in_workspace]
        state, folder = globs.start(patterns), layout.prefix(base)
        for part in name.split("/"):
            below = _step(state, folder, part, (), skipped)
            if below is None:
                return None
            state, folder = below, f"{folder}{part}/"
        return state

    def covers(self, name: str, in_workspace: bool) -> bool:
        state = self.state_of(name, in_workspace)
        return state is not None and state.selected

    def locate(self, path: str) -> tuple[str, bool]:
        """An output's name below its anchor, and whether that anchor is the workspace."""
        name = path.removeprefix(layout.prefix(self.task.dir))
        own = layout.within(path, self.task.dir) and (
            not self.task.workspace_outputs or self.covers(name, False)
        )
        return (name, False) if own else (path, True)

    def scan(self, previous: Snapshot | None) -> Snapshot:
        seen, reader = Witness(), snapshot.Reader(previous)
        table: Table = {}
        unmatched: tuple[str, ...] = ()
        self.hollow = []
        for base, patterns, skipped in self._anchors:
            if not patterns:
                continue
            reached = set()
            for path, status, state in self._walk(base, patterns, skipped, seen):
                if S_ISDIR(status.st_mode):
                    table[path] = snapshot.folder_entry(status.st_mode)
                    continue
                reached.add(state)
                if S_ISREG(status.st_mode) and status.st_size > MAX_SIZE:
                    sig = reader.signatures[path] = signature(status)  # never cached, so not read
                    table[path] = snapshot.file_entry(status.st_mode, digest.of_fields(repr(sig)))
                elif S_ISREG(status.st_mode):
                    table[path] = snapshot.file_entry(status.st_mode, reader.digest(path, status))
                elif S_ISLNK(status.st_mode):
                    table[path] = snapshot.link_entry(os.readlink(path))
                else:
                    table[path] = SPECIAL
            unmatched += globs.unmatched(patterns, reached)
        return snapshot.make(table, reader.signatures, seen, unmatched)

    def _walk(
        self, base: str, patterns: tuple[str, ...], skipped: set[str], seen: Witness
    ) -> list[tuple[str, os.stat_result, State]]:
        found = []
        pending = [(layout.prefix(base), globs.start(patterns))]
        while pending:
            folder, state = pending.pop()
            names = set(seen.listdir(folder) if state.names is None else state.names)
            for name in names:
                below, path = _step(state, folder, name, names, skipped), folder + name
                status = seen.lstat(path) if below else None
                if below is None or status is None:
                    continue
                seen.present[path] = signature(status)
                is_dir = S_ISDIR(status.st_mode)
                if is_dir and below.alive:
                    pending.append((f"{path}/", below))
                if is_dir and below.selected and not below.alive and os.listdir(path):
                    self.hollow.append(path)
                elif below.selected:
                    found.append((path, status, below))
                elif S_ISLNK(status.st_mode) and state.spelled(name, bool).alive:
                    raise UserError(
                        f"{path} is a symlink, and outputs are never wiped or written through one;"
                        " replace it with a folder"
                    )
        return found


def _step(
    state: State, folder: str, name: str, beside: set[str] | tuple[()], skipped: set[str]
) -> State | None:
    if name == ".git" or folder + name in skipped:
        return None
    # `dist/**` owns dist/node_modules, but `**/*.js` has no claim on what is installed.
    installed = name in ("node_modules", ".venv") and not state.owned
    below = state.spelled(name) if installed else state.step(name, beside)
    return below if below.selected or below.alive else None


def first_damaged(saved: Snapshot) -> str | None:
    """A file of `saved` that is gone or altered. What was added beside them does not count."""
    table = saved.table()
    for path, sig in saved.signatures().items():
        try:
            if signature(os.lstat(path)) != sig and digest.of_file(path) != table[path][-32:]:
                if not path.endswith(".tsbuildinfo"):
                    return path
        except OSError:
            return path
    return None
