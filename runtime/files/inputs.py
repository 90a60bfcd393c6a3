"""Walks one file set and hashes what it selects."""

from __future__ import annotations

import os
from stat import S_ISDIR, S_ISLNK, S_ISREG

from ..base import layout
from . import globs, snapshot
from .ignore import Rules
from .witness import Witness, signature

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..state.plan import FileSet
    from .globs import State
    from .ignore import Ignore
    from .snapshot import Snapshot, Table

NEVER_INPUTS = frozenset({"node_modules", ".git", layout.STATE, ".venv", "__pycache__"})
EVERY_PATTERN = ""  # among the unmatched: none matched, so all files were taken
NEVER_IN_MODULES = frozenset({".git", "__pycache__"})


def scan(files: FileSet, ignore: Ignore, cache_dir: str, previous: Snapshot | None) -> Snapshot:
    walk = _Walk({*files.nested, cache_dir, layout.NINJA_FILE}, previous)
    walk.names_count = not files.unignored
    unmatched: tuple[str, ...] = ()
    if files.module:
        walk.never = NEVER_IN_MODULES
        walk.run(layout.prefix(files.base), globs.start(files.patterns), [], None)
    elif files.patterns:
        rules = ignore.inside(files.base, walk.seen)
        if rules.buried:  # a project in an ignored folder was put there on purpose
            rules = Rules((), rules.repo).enter(layout.prefix(files.base), walk.seen)
        without = [
            globs.start(patterns).at(files.base[len(base) :].lstrip("/"))
            for base, patterns in files.without
        ]
        walk.run(layout.prefix(files.base), globs.start(files.patterns), without, rules)
        if files.fallback and not walk.reached:
            walk.run(layout.prefix(files.base), globs.start(("**",)), without, rules)
            unmatched = (EVERY_PATTERN,)
    for path in files.always:
        status = None if path in walk.table else walk.seen.lstat(path)
        if status:
            walk.add(path, status)
    unmatched += globs.unmatched(files.expected, walk.reached)
    found = snapshot.make(walk.table, walk.reader.signatures, walk.seen, unmatched)
    return found.replace(has_links=True) if walk.has_links else found


class _Walk:
    def __init__(self, skipped: set[str], previous: Snapshot | None) -> None:
        self.seen = Witness()
        self.reader = snapshot.Reader(previous)
        self.table: Table = {}
        self.reached: set[State] = set()
        self.has_links = False
        self.never = NEVER_INPUTS
        self.names_count = True
        self._skipped = skipped
        # No rules at all means: below an ignored folder that a pattern named.
        self._pending: list[tuple[str, State, list[State], Rules | None]] = []

    def run(self, base: str, state: State, without: list[State], rules: Rules | None) -> None:
        self._pending.append((base, state, without, rules))
        while self._pending:
            folder, state, without, rules = self._pending.pop()
            listing = set(self.seen.listdir(folder)) if state.names is None else None
            if rules and folder != base:
                rules = rules.enter(folder, self.seen, listing)
            self._folder(folder, listing or set(state.names or ()), state, without, rules)

    def _folder(
        self, folder: str, names: set[str], state: State, without: list[State], rules: Rules | None
    ) -> None:
        for name in names:
            below, path = state.step(name, names), folder + name
            if not (below.selected or below.alive) or name in self.never or path in self._skipped:
                continue
            status = self.seen.lstat(path)
            if status is None:
                continue
            is_dir, inner = S_ISDIR(status.st_mode), rules
            if rules and rules.matches(path, is_dir):
                named = _named_though_ignored(state, folder, name, rules)
                if self.names_count and (named.alive if is_dir else named.selected):
                    tracked = is_dir and rules.tracks(path, self.seen)
                    below, inner = below if tracked else named, None
                elif rules.tracks(path, self.seen):
                    inner = rules.bury()
                else:
                    continue
            outputs = [each.step(name, names) for each in without] if without else without
            if state.names is not None and not is_dir:
                self.seen.present[path] = signature(status)  # no listing vouches for it
            if not is_dir and below.selected and not name.endswith(".tsbuildinfo"):
                if not any(each.selected for each in outputs):
                    self.reached.add(below)
                    self.add(path, status)
            if S_ISLNK(status.st_mode):
                self.has_links = True
                # Any segment but `**` may lead through a link, so a loop cannot go on for ever.
                below = state.spelled(name, lambda _: True)
                is_dir = below.alive and bool(self.seen.follow(path)) and os.path.isdir(path)
            if is_dir and below.alive:
                if below.names is not None:
                    self.seen.present[path] = signature(status)
                self._pending.append((f"{path}/", below, [o for o in outputs if o.alive], inner))

    def add(self, path: str, status: os.stat_result) -> None:
        self.seen.present[path] = signature(status)
        link = ""
        try:
            if S_ISLNK(status.st_mode):
                link = self.table[path] = snapshot.link_entry(os.readlink(path))
                if self.seen.follow(path) is None:
                    return
                status = os.stat(path)
            if S_ISREG(status.st_mode):
                # Git keeps one bit of the mode, and the rest follows each machine's umask.
                mode = 0o755 if status.st_mode & 0o100 else 0o644
                entry = snapshot.file_entry(mode, self.reader.digest(path, status))
                self.table[path] = f"{link}\0{entry}" if link else entry
        except FileNotFoundError:
            self.reader.signatures.pop(path, None)  # gone since the listing


def _named_though_ignored(state: State, folder: str, name: str, rules: Rules) -> State:
    """`.env.local` and `.env*` ask for an ignored file; `*` and `src/**` do not."""

    def head_is_ignored(head: str) -> bool:
        return not rules.buried and any(
            each and rules.matches(folder + each, False) for each in (head, head.rstrip("."))
        )

    return state.spelled(name, head_is_ignored)
