"""What a command's calls come to: how each path stood when it was first used, and how it was."""

from __future__ import annotations

import contextlib
import os
from stat import S_ISDIR, S_ISLNK

from vxgen_runtime.base import digest, layout, storage
from vxgen_runtime.files import entries, git, witness
from vxgen_runtime.files.snapshot import Reader
from vxgen_runtime.files.witness import Signature
from vxgen_runtime.model.hints import Collection
from vxgen_runtime.outputs import journal
from vxgen_runtime.tools import caches, interpreters, node_modules

from ..traces import states, trace, zones
from ..traces.seen import EXISTENCE, Seen
from ..traces.zones import Zones
from . import calls, sieve
from .callers import Callers, is_a_landmark
from .paths import Resolver

_READ_GIT = "it read .git"
_INSTALLS = node_modules.FOLDER


class Ledger:
    """Each method is called before the kernel carries out the call, with a real absolute path."""

    def __init__(
        self, where: Zones, reader: Reader, journal_fd: int, watched: Collection[str] = ()
    ) -> None:
        """`watched` are the files that earlier runs left outside the workspace."""
        self._zones, self._reader, self._journal = where, reader, journal_fd
        self._watched, self._root = watched, os.getcwd().rstrip("/") + "/"
        self._git_folders = tuple(f"{each}/" for each in git.git_dirs())
        self._of_excludes = _way_to_excludes(self._git_folders[:1])
        tops = {self._root, *self._git_folders, *self._of_excludes, *map(layout.parent, watched)}
        #: The paths outside the workspace at or below which something counts.
        self._near = {above for each in tops for above in layout.lineage(each)}.union(watched)
        self._aliases: dict[str, str] = {}  # outside the workspace, to the link that leads there
        # Files that it rewrites: the thread that opened each, and how it was at the last poll.
        self._open: dict[str, tuple[int, Signature | None]] = {}
        self.resolver = Resolver(self._through_link, self._leave)
        #: Calls that can teach nothing more.
        self.known: set[object] = set()
        #: Folders, as named, where no file counts; to whether a link there might lead to one.
        self.dull: dict[bytes, bool] = {}
        self.sieve, self._sifted = sieve.best(), set[str]()
        self.seen = Seen()
        self.callers = Callers(self.seen)

    def finish(self) -> Seen:
        self.callers.finish()
        near = filter(node_modules.is_near_the_top, self.resolver.passed)
        every = (*near, *self.sieve.near_installs())
        self.seen.among_installed = {real.removeprefix(self._root) for real in every}
        return self.seen

    def doubt(self, why: str) -> None:
        self.seen.doubts.setdefault(why)

    def _in_workspace(self, real: str) -> str | None:
        if f"{real}/".startswith(self._root):
            return real[len(self._root) :]
        for target, link in self._aliases.items():
            if layout.within(real, target):
                return link + real[len(target) :]
        return None

    def _counted(self, real: str) -> str | None:
        """Its path in the workspace, if it is one that a trace holds."""
        path = self._in_workspace(real)
        if path is None:
            if real.startswith(self._git_folders):
                self.doubt(_READ_GIT)
            return None
        zone, project = self._zones.of(path)
        if zone == zones.INSTALLED and project is not None:
            self.seen.installed.add(project)
        elif zone == zones.GIT and not path.endswith(".git"):  # that only finds the root
            if os.path.lexists(real.partition("/.git/")[0] + "/.git"):
                self.doubt(_READ_GIT)
        return path if zone == zones.SOURCE else None

    def _through_link(self, link: str, real: str) -> None:
        path, inside = self._in_workspace(link), self._in_workspace(real)
        if path is None:
            return
        if self._counted(link) is not None:
            self._note(path)
            if inside is None and real and not real.startswith(("/proc/", "/dev/")):
                if real not in self._aliases:
                    self._unlearn()
                self._aliases[real] = path
        elif inside is not None and self._zones.leads_to_sources(path, inside):
            self._note(path)

    def _leave(self, real: str) -> None:
        if real not in self._of_excludes:
            self.look(real)

    def _note(self, path: str) -> None:
        seen = self.seen
        if path not in seen.first and path not in seen.written:
            seen.first[path] = states.of(path, self._reader, None)
            if sig := self._reader.signatures.get(path):
                seen.signatures[path] = sig

    def look(self, real: str, opened: bool = False, reader: str = "") -> None:
        if (path := self._counted(real)) is not None:
            self._note(path)
            self.callers.note(path, reader)
            if opened and path not in self.seen.written:
                self.seen.opened.add(path)
        elif cache := self._cache(real):
            self._look_at_cache(cache, opened)
        elif not is_a_landmark(real):
            self._sift(real)

    def look_by(self, tid: int, real: str, use: str) -> bool:
        """For a call that only looks. True if its like can teach nothing, whoever makes it."""
        if real in self._of_excludes:
            self.seen.of_git.add(trace.EXCLUDES)
            return True
        if is_landmark := is_a_landmark(real):
            self.callers.seeks_a_landmark()
        path, opened, reader = self._in_workspace(real) or "", use == calls.OPENS, ""
        zone, project = self._zones.of(path)
        if project is not None and project not in self.seen.installed and path.endswith(_INSTALLS):
            if self.callers.is_a_manager(tid):  # it looks whether each project has that folder
                return False
        if path and zone == zones.SOURCE:
            shows_no_size = use in (calls.FINDS, calls.READS_LINK)
            reader = EXISTENCE if shows_no_size else self.callers.looker(tid, path, opened)
        self.look(real, opened, reader)
        # `realpath` reads a link itself, and the command then goes straight to its target.
        if use == calls.READS_LINK and path and zone == zones.SOURCE and os.path.islink(real):
            if self._in_workspace(os.path.realpath(real)) is None:
                self.resolver.real(real, True)
        return reader in ("", EXISTENCE) and not is_landmark

    def _sift(self, real: str) -> None:
        """Tells the sieve if nothing counts there, and so on for each folder above."""
        while real not in self._sifted:
            self._sifted.add(real)
            path = self._in_workspace(real)
            if not (self._is_far(real) if path is None else self._zones.is_all_installed(path)):
                return
            self.sieve.quiet(real)
            real = layout.parent(real)

    def _is_far(self, real: str) -> bool:
        """For a path outside the workspace: whether nothing at or below it can count."""
        below = f"{real}/"
        if real in self._near or below.startswith(self._git_folders):
            return False
        return not any(each.startswith(below) for each in self._aliases)

    def _cache(self, real: str) -> str | None:
        path = self._in_workspace(real)
        if path is None:
            return real if real in self._watched else None
        return path if self._zones.is_cache(path) else None

    def _look_at_cache(self, path: str, opened: bool) -> None:
        """Tools' caches are in no trace, but they make a run warm."""
        seen = self.seen
        if path not in seen.cache_writes:
            if path not in seen.cached and os.path.isfile(path) and not os.path.islink(path):
                seen.cached[path] = witness.signature(os.lstat(path))
            if opened and path in seen.cached:
                seen.cache_reads.add(path)

    def _write_cache(self, path: str) -> None:
        seen = self.seen
        if path not in seen.cache_writes:
            seen.cache_writes[path] = witness.of(path)
            if path in seen.cache_reads:
                seen.cache_bytes[path] = digest.of_file(path)

    def start_in(self, real: str) -> None:
        self.seen.started_in.add(self._in_workspace(real) or "")

    def run(self, named: str, real: str) -> None:
        if interpreters.family(named) or interpreters.family(real):
            folder, name = os.path.split(named)
            self.seen.interpreters[f"{self.resolver.real(folder, True)}/{name}"] = real

    def learn_if_dull(self, named: bytes) -> None:
        """Most calls are about the system's files and installed packages, and must cost little."""
        if named in self.known:
            return
        self.known.add(named)
        real = self.resolver.real(os.fsdecode(named), True)
        if (path := self._in_workspace(real)) is not None:
            if self._zones.is_inside_a_package(path):
                self.dull[named] = False
        elif self._is_far(real) and not node_modules.is_near_the_top(f"{real}/x"):
            self.dull[named] = True

    def list_folder(self, real: str, tid: int = 0) -> None:
        seen, path = self.seen, self._counted(real)
        if path is None:
            # esbuild lists each folder above a file, and so pnpm's store.
            if not (node_modules.tells_of_all(real, True) and self.callers.is_a_resolver(tid)):
                seen.installed_listings.update([real] * (_INSTALLS in real))
            return
        self.callers.lists(tid, path)
        if path not in seen.listed:
            names, base = states.names(path, None) or {}, layout.prefix(path)
            seen.listed[path] = {
                name: kind for name, kind in names.items() if seen.written.get(base + name, True)
            }

    def write(self, real: str, keeps: bool = False, tid: int = 0) -> None:
        """It makes, replaces or removes this. With `keeps`, what is there affects the result."""
        seen, path = self.seen, self._counted(real)
        if is_a_landmark(real):
            self.callers.writes_a_landmark()
        if path is None:
            self._write_elsewhere(real)  # to add to a log there is not to find a cache
            return
        if keeps:
            self.look(real, opened=True)
        if path not in seen.written:
            seen.written[path] = before = witness.of(path)
            if before is None:
                journal.add(self._journal, [path])
            elif os.path.isdir(path) and not os.path.islink(path):
                self._note(path)
            elif path in seen.opened and entries.is_file(seen.first[path]):
                journal.add_replaced(self._journal, path, witness.size(before), seen.first[path])
        if seen.written[path]:
            seen.closed.pop(path, None)
            self._open[path] = tid, None

    def _write_elsewhere(self, real: str) -> None:
        path = self._in_workspace(real)
        if path is None:
            if not caches.is_scratch(real):
                self.seen.elsewhere.setdefault(real, witness.of(real))
            elif caches.is_outside_cache(real):
                self._write_cache(real)
        elif self._zones.is_cache(path):
            self._write_cache(path)
        elif self._zones.of(path)[0] == zones.INSTALLED and not real.endswith("/node_modules"):
            self.seen.elsewhere.setdefault(path, witness.of(path))

    def create(self, real: str) -> None:
        """A call that fails if anything is there."""
        self.look(real)
        if not os.path.lexists(real):
            self.write(real)

    def expect(self, real: str) -> None:
        """The call should leave something here, which only someone else could then take away."""
        path = self._in_workspace(real)
        if path in self.seen.written and os.access(os.path.dirname(real) + "/", os.W_OK):
            self.seen.made.add(path)

    def _stop_expecting(self, real: str) -> None:
        self.seen.made.discard(self._in_workspace(real) or "")

    def remove(self, real: str) -> None:
        self._stop_expecting(real)
        self.look(real)
        seen = self.seen
        with contextlib.suppress(OSError):
            mode = os.lstat(real).st_mode
            if S_ISDIR(mode):
                self.list_folder(real)  # it goes only if it is empty
            elif (path := self._in_workspace(real) or real) not in seen.opened:
                seen.dropped.update([path] * (path not in seen.cache_reads))
            self.write(real)
            if S_ISLNK(mode):
                self.links_change()

    def move(self, source: str, target: str) -> None:
        self._stop_expecting(source)
        try:
            mode = os.lstat(source).st_mode
        except OSError:
            self.look(source)
            return
        if S_ISDIR(mode):
            self.list_folder(source)
            for name in storage.names(source):
                self.move(f"{source}/{name}", f"{target}/{name}")
        if S_ISLNK(mode) or os.path.islink(target):
            self.links_change()
        self.look(source, opened=True)
        self.write(source)
        self.write(target)

    def link(self, real: str) -> None:
        """It gives this file another name."""
        self.look(real, opened=True)
        if (path := self._in_workspace(real)) is not None:
            self.seen.linked.add(path)
        if os.path.islink(real):
            self.links_change()

    def links_change(self) -> None:
        self.resolver.forget()
        self._unlearn()

    def _unlearn(self) -> None:
        self.known.clear()
        self.dull.clear()
        self._sifted.clear()
        self.sieve.forget()

    def poll(self) -> None:
        """Notes each rewritten file as the command has left it, to tell a person's later edit."""
        held: dict[str, set[str]] = {}
        for path, (tid, earlier) in tuple(self._open.items()):
            sig = witness.of(path)
            self._open[path] = tid, sig
            if sig == earlier and sig != self.seen.written[path]:
                # If its thread has ended, any process may have inherited the file.
                owner = str(tid) if os.path.exists(f"/proc/{tid}") else ""
                if owner not in held:
                    held[owner] = _open_files([owner] if owner else storage.names("/proc"))
                if self._root + path not in held[owner]:
                    self.seen.closed[path] = sig
                    del self._open[path]


def _way_to_excludes(git_folders: tuple[str, ...]) -> set[str]:
    """All in `.git` that a tool needs to find git's ignore rules, from a worktree too."""
    if not git_folders:
        return set()
    excludes, ours = git.exclude_file(), git_folders[0].rstrip("/")
    between = [layout.parent(ours), ours] * (not excludes.startswith(git_folders))
    return {excludes, layout.parent(excludes), f"{ours}/commondir", *between}


def _open_files(owners: list[str]) -> set[str]:
    found = set()
    for owner in filter(str.isdigit, owners):
        with contextlib.suppress(OSError):
            for fd in storage.names(f"/proc/{owner}/fd"):
                with contextlib.suppress(OSError):
                    found.add(os.readlink(f"/proc/{owner}/fd/{fd}"))
    return found
