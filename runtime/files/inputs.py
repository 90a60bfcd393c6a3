"""Walks one file set and hashes what it selects."""

from __future__ import annotations

import os
from stat import S_ISDIR, S_ISLNK, S_ISREG

from ..base import digest, layout
from ..model.hints import Collection
from ..model.workspace import FileSet
from ..tools import facts
from . import entries, globs, named_ignored, snapshot
from .entries import Table
from .globs import State
from .ignore import Ignore, Rules
from .snapshot import Snapshot
from .witness import Witness, is_too_deep, signature

# A folder to visit ("a/b/"), where the patterns and the task's outputs stand there, and the
# ignore rules above it. No rules means that ignored files count.
Visit = tuple[str, State, tuple[State, ...], Rules | None]

NEVER_IN_MODULES = frozenset({".git", "__pycache__"})
EVERY_PATTERN = ""  # among the unmatched: none matched, so all files were taken
_KEEPERS = (".gitignore", ".gitkeep", ".keep")  # they only hold an empty folder in git


def scan(
    files: FileSet,
    ignore: Ignore,
    cache_dir: str,
    previous: Snapshot | None,
    read: dict[str, bytes] | None = None,
) -> Snapshot:
    """`read` gets the bytes of the small files that had to be read."""
    walk = _Walk(files, ignore.as_nx() if files.nxignore else ignore, cache_dir, previous)
    walk.reader.read = read
    unmatched: tuple[str, ...] = ()
    second_look: tuple[str, ...] = ()
    if files.patterns:
        walk.run(files.patterns, obey_ignore=not (files.module or files.ignored))
    if files.ignored is None and not files.module:
        if second_look := named_ignored.left_empty(files.patterns, walk.reached):
            walk.run(second_look, obey_ignore=False)
    if files.fallback and not (walk.reached or walk.reached_keeper):
        walk.run(("**",), obey_ignore=True)
        unmatched = (EVERY_PATTERN,)
    for path in files.always:
        status = None if path in walk.table else walk.seen.lstat(path)
        if status:
            walk.add(path, status)
    unmatched += globs.unmatched(files.expected, walk.reached | walk.reached_keeper)
    found = snapshot.make(walk.table, walk.reader.signatures, walk.seen, unmatched)
    if walk.links:
        found = found.replace(links=tuple(sorted(walk.links)))
    return found if second_look or unmatched else found.replace(is_of_one_look=True)


def has_changed(
    files: FileSet, ignore: Ignore, cache_dir: str, found: Snapshot, paths: Collection[str]
) -> bool:
    """Whether a walk would find anything else at these paths. Most often git ignores them."""
    if files.ignored or files.module or not found.is_of_one_look:
        return True
    walk = _Walk(files, ignore.as_nx() if files.nxignore else ignore, cache_dir, None)
    walk.only = {above for path in paths for above in layout.lineage(path)}
    walk.run(files.patterns, obey_ignore=True)
    before = found.table()
    return walk.table != {path: before[path] for path in walk.only & before.keys()}


class _Walk:
    def __init__(
        self, files: FileSet, ignore: Ignore, cache_dir: str, previous: Snapshot | None
    ) -> None:
        self.seen = Witness()
        self.reader = snapshot.Reader(previous)
        self.table: Table = {}
        self.reached: set[State] = set()
        self.reached_keeper: set[State] = set()
        self.links: set[str] = set()
        self.only: set[str] | None = None  # the paths to look at, if not all
        self._files, self._ignore, self._base = files, ignore, layout.prefix(files.base)
        self._skipped = {*files.nested, cache_dir, layout.NINJA_FILE, layout.STATE}
        self._may_name_ignored = files.ignored is None
        self._pending: list[tuple[Visit, State | None]] = []  # with the state in the parent
        self._followed: set[tuple[str, State]] = set()

    def run(self, patterns: tuple[str, ...], obey_ignore: bool) -> None:
        folder = self._files.base
        rules = self._ignore.inside(folder, self.seen) if obey_ignore else None
        if rules and rules.buried:  # a project in an ignored folder was put there on purpose
            rules = rules.afresh().enter(self._base, self.seen)
        self._visit((self._base, globs.start(patterns), self._outputs_at(folder), rules), None)
        while self._pending:
            self._visit(*self._pending.pop())

    def _outputs_at(self, path: str) -> tuple[State, ...]:
        return tuple(
            globs.start(patterns).at(path[len(base) :].lstrip("/"))
            for base, patterns in self._files.without
            if layout.within(path, base)
        )

    def _visit(self, visit: Visit, above: State | None) -> None:
        """Without `above`, the rules are already those inside the folder."""
        folder, state, outputs, rules = visit
        listing = {e.name: e for e in self.seen.entries(folder)} if state.names is None else None
        if listing and any(each.selected for each in outputs) and is_too_deep(folder, listing):
            return
        if rules and above:
            rules = rules.enter(folder, self.seen, listing)
            if self._may_name_ignored and (
                named := named_ignored.at_contents(above, folder, rules)
            ):
                self._pending.append(((folder, named, outputs, None), None))
        names, visit = listing or set(state.names or ()), (folder, state, outputs, rules)
        for name in names if self.only is None else (n for n in names if folder + n in self.only):
            below, path = state.step(name, names), folder + name
            if not below.selected:
                if not below.alive or (listing and listing[name].is_file(follow_symlinks=False)):
                    continue
            if path not in self._skipped and (status := self.seen.lstat(path)):
                self._entry(visit, name, below, status)

    def _entry(self, visit: Visit, name: str, below: State, status: os.stat_result) -> None:
        """Decides which of the patterns that match an entry may have it."""
        folder, state, _, rules = visit
        path = folder + name
        if self._files.module:
            if name not in NEVER_IN_MODULES:
                self._take(visit, name, below, status, None)
        elif name in facts.FOLDERS:
            if self._files.ignored is not False:
                self._take(visit, name, state.by_name(name), status, None)
            if name != ".git" and folder != self._base and not folder.startswith("../"):
                rules = rules or self._ignore.inside(folder[:-1], self.seen)
                if rules.tracks(path, self.seen):  # a test's fixture, say
                    self._take(visit, name, below, status, rules.bury())
        elif rules and rules.matches(path, S_ISDIR(status.st_mode)):
            if self._may_name_ignored:
                self._take(
                    visit, name, named_ignored.at_entry(state, folder, name, rules), status, None
                )
            if path not in self.table and rules.tracks(path, self.seen):
                self._take(visit, name, below, status, rules.bury())
        else:
            self._take(visit, name, below, status, rules)

    def _take(
        self, visit: Visit, name: str, below: State, status: os.stat_result, rules: Rules | None
    ) -> None:
        folder, state, outputs, _ = visit
        path, is_dir = folder + name, S_ISDIR(status.st_mode)
        if outputs:
            outputs = tuple(each.step(name) for each in outputs)
        if (below.alive and below.names is not None) if is_dir else state.names is not None:
            self.seen.present[path] = signature(status)  # no listing vouches for it
        if is_dir:
            if below.alive:
                alive = tuple(each for each in outputs if each.alive)
                self._pending.append(((f"{path}/", below, alive, rules), state))
        elif not any(each.selected for each in outputs):
            if below.selected and not facts.is_never_an_input(name):
                (self.reached_keeper if name in _KEEPERS else self.reached).add(below)
                self.add(path, status)
            if S_ISLNK(status.st_mode) and below.alive and not self._files.stops_at_links:
                self._follow(path, status, below, state.by_name(name, lambda _: True))

    def _follow(self, link: str, status: os.stat_result, below: State, named: State) -> None:
        """In the workspace, what is behind a link counts under its real path, and so only once."""
        self.links.add(link)
        if not (self.seen.follow(link) and os.path.isdir(link)):
            return
        real = in_workspace(link)
        if real is None or self._files.module:
            # Only a segment other than `**` leads there, so a loop cannot go on for ever.
            if named.alive:
                self._pending.append(((f"{link}/", named, (), None), None))
            return
        self.add(link, status)
        if (real, below) not in self._followed and not layout.within(real, layout.STATE):
            self._followed.add((real, below))
            # All that a link leads to counts, ignored or not.
            self._pending.append(((layout.prefix(real), below, self._outputs_at(real), None), None))

    def add(self, path: str, status: os.stat_result) -> None:
        self.seen.present[path] = signature(status)
        link = ""
        try:
            if S_ISLNK(status.st_mode):
                self.links.add(path)
                link = self.table[path] = entries.link(os.readlink(path))
                if self.seen.follow(path) is None or self._leads_to_output(path):
                    return
                status = os.stat(path)
            if S_ISREG(status.st_mode):
                # Git keeps one bit of the mode, and the rest follows each machine's umask.
                mode = 0o755 if status.st_mode & 0o100 else 0o644
                entry = entries.file(mode, self._content(path, status))
                self.table[path] = entries.link_to_file(link, entry) if link else entry
        except FileNotFoundError:
            self.reader.signatures.pop(path, None)  # gone since the listing

    def _leads_to_output(self, link: str) -> bool:
        real = in_workspace(link) if self._files.without else None
        return real is not None and any(each.selected for each in self._outputs_at(real))

    def _content(self, path: str, status: os.stat_result) -> str:
        try:
            return self.reader.digest(path, status)
        except PermissionError:  # then the task cannot read it either, though it might run it
            del self.reader.signatures[path]
            return digest.of_fields(repr(signature(status)) * os.access(path, os.X_OK))


def in_workspace(link: str) -> str | None:
    real = os.path.relpath(os.path.realpath(link))
    return None if layout.within(real, "..") else "" if real == "." else real
