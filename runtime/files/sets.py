"""The digests of file sets: from memory, else from a witness that holds, else from a walk."""

from __future__ import annotations

from ..base import digest, layout, storage
from ..model.hints import Collection
from ..model.workspace import LOCKFILE, ROOT_SCRIPT, FileSet, Settings
from . import entries
from .snapshot import EMPTY, Snapshot
from .witness import Signature

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from .ignore import Ignore
    from .mentioned import Mentioned
    from .walk_ahead import Helper

    class Planned(Protocol):
        @property
        def settings(self) -> Settings: ...
        def file_set(self, set_id: str) -> FileSet: ...
        def hoisted(self) -> dict[str, str]: ...


_WALKS_BEFORE_HELP = 4
_WORTH_KEEPING = 2048  # bytes of a packed table, or about 20 files


class FileSets:
    """Sees the disk once. Make another to look again, or tell this one what you `changed`."""

    def __init__(self, plan: Planned) -> None:
        self._plan, self._cache_dir = plan, plan.settings.cache_dir
        self._ignore: Ignore | None = None
        self._definitions: dict[str, FileSet] = {}
        self._digests: dict[str, str] = {}
        self._by_place: dict[str, set[str]] = {}  # the sets that may look at or below a path
        self._spanning: dict[str, list[str]] = {}  # by the set walked, those that it served
        self._as_parsed: dict[str, bool] = {}
        self._found: dict[str, Snapshot] = {}
        self._walks = 0
        self._expected: list[str] = []
        self._mentioning: Collection[str] = ()
        self._helper: Helper | None = None
        self._mentioned: Mentioned | None = None
        self._may_be_fresh, self._names = False, ""
        self.snapshots: dict[str, Snapshot] = {}
        self.followed: dict[str, Signature | None] = {}
        #: If it is a list, it gets the arguments of `changed`, for another process's sets.
        self.changes: list[tuple[set[str], bool]] | None = None

    @property
    def ignore(self) -> Ignore:
        if self._ignore is None:
            from .ignore import Ignore

            self._ignore = Ignore()
        return self._ignore

    def definition(self, set_id: str) -> FileSet:
        if set_id not in self._definitions:
            self._definitions[set_id] = self._plan.file_set(set_id)
        return self._definitions[set_id]

    def digest(self, set_id: str) -> str:
        """Of the set and all that it includes."""
        known, stack = self._digests, [set_id]
        while set_id not in known:
            top = stack[-1]
            includes = self.definition(top).includes
            missing = [each for each in includes if each not in known]
            if missing:
                stack += missing
                continue
            own = self.snapshot(stack.pop()).digest
            known[top] = (
                digest.of_fields(own, *map(known.__getitem__, includes)) if includes else own
            )
        return known[set_id]

    def snapshot(self, set_id: str) -> Snapshot:
        if set_id not in self.snapshots:
            files = self.definition(set_id)
            found = self._find(walked := files.same_as or set_id, set_id)
            if files.same_as and (
                found.links or (files.spans_workspace and found.digest != EMPTY.digest)
            ):
                from . import shared_walks

                shared = shared_walks.less_outputs(files, found)
                found = shared or self._find(walked := set_id, set_id)
            self.snapshots[set_id] = found
            if files.spans_workspace:
                self._spanning.setdefault(walked, []).append(set_id)
            else:
                for place in ("" if found.links else files.base, *files.always):
                    self._by_place.setdefault(place, set()).add(set_id)
        return self.snapshots[set_id]

    def _find(self, set_id: str, wanted_for: str) -> Snapshot:
        if set_id in self._found:
            return self._found[set_id]
        if self._helper:
            self._helper.reach(wanted_for)
        stored = storage.load(f"{layout.SETS}/{set_id}")
        found = Snapshot.of(stored) if stored else None
        if found is None or not found.holds(self.followed):
            from . import inputs

            self._walks += 1
            if found is None and self._may_be_fresh:
                from .mentioned import Mentioned

                self._mentioned, self._may_be_fresh = Mentioned(self._cache_dir), False
            if (self._walks > _WALKS_BEFORE_HELP or self._mentioned) and self._expected:
                self._get_help(wanted_for)
            files = self.definition(set_id)
            mentions = wanted_for in self._mentioning and files.label != LOCKFILE
            is_known = self._mentioned and self._mentioned.has(set_id)
            read: dict[str, bytes] | None = {} if mentions and not is_known else None
            found = inputs.scan(files, self.ignore, self._cache_dir, found, read)
            if mentions:  # now, so that each file is read once and the snapshot stored once
                found = self._with_hoisted(set_id, found, read or {})
            storage.remember(f"{layout.SETS}/{set_id}", vars(found))
        self._found[set_id] = found
        return found

    def hoisted(self, set_id: str) -> str:
        """A digest of the hoisted packages and the root's scripts that its files mention."""
        found, whole = self.snapshot(set_id), self._plan.settings.hoisted
        if found.hoisted[0] != whole:
            shared = self._found.get(same_as := self.definition(set_id).same_as)
            stored_as = same_as if shared and shared.digest == found.digest else set_id
            if self._found.get(stored_as, found).digest == found.digest:
                found = self._found.get(stored_as, found)
            if found.hoisted[0] != whole:
                found = self._found[stored_as] = self._with_hoisted(stored_as, found, {})
                storage.remember(f"{layout.SETS}/{stored_as}", vars(found))
            self.snapshots[set_id] = found
        return found.hoisted[1]

    def _with_hoisted(self, set_id: str, found: Snapshot, read: dict[str, bytes]) -> Snapshot:
        known, kept = self._plan.hoisted(), self._mentioned
        if not self._names:
            self._names = digest.of_fields("\0".join(known))
        given = found.digest + self._names
        packages = not all(name.startswith(ROOT_SCRIPT) for name in known)
        if (names := kept.names(set_id, given) if kept else None) is None:
            from . import mentions

            names = sorted(known.keys() & mentions.in_files(found.table(), read, packages))
            # Only if what it has read is what was hashed.
            if kept and len(found.packed_table) >= _WORTH_KEEPING and found.holds({}):
                kept.note(set_id, given, names)
        own = digest.of_fields(*map(known.__getitem__, names)) if names or packages else ""
        return found.replace(hoisted=(self._plan.settings.hoisted, own))

    def share(self, set_id: str, planned: str) -> str:
        """A project's share holds only for the lockfiles that it was worked out from."""
        whole = self.digest(set_id)
        if whole not in self._as_parsed:
            table = self.snapshot(set_id).table()
            found = sorted((path, entries.content(entry)) for path, entry in table.items())
            self._as_parsed[whole] = tuple(found) == self.definition(set_id).parsed
        return planned if self._as_parsed[whole] else digest.of_fields(planned, whole)

    def expect(self, set_ids: list[str], mentioning: Collection[str] = ()) -> None:
        """The sets that will be asked for, in order. An empty list ends any help with them.

        Of those in `mentioning`, `hoisted` will be asked for too.
        """
        self._expected, self._mentioning = list(dict.fromkeys(set_ids)), mentioning
        if self._helper:
            self._helper.stop()
            self._helper = None
        self._save_mentioned()
        self._mentioned, self._may_be_fresh = None, bool(set_ids)

    def _save_mentioned(self) -> None:
        if self._mentioned:
            self._mentioned.save()

    def _get_help(self, reached: str) -> None:
        from .walk_ahead import Helper

        expected, self._expected = self._expected, []
        if reached in expected and expected[expected.index(reached) + _WALKS_BEFORE_HELP :]:
            self._helper = Helper(expected, reached, self.digest, self._save_mentioned)

    def changed(self, paths: Collection[str], has_links: bool = True) -> None:
        """Forgets every set that could have seen one of these paths."""
        from . import shared_walks

        if self.changes is not None:
            self.changes.append((set(paths), has_links))
        kept = {}
        for walked in list(self._spanning):
            files, found = self.definition(walked), self._found[walked]
            if has_links or shared_walks.could_see(
                files, found, paths, self.ignore, self._cache_dir
            ):
                for set_id in self._spanning.pop(walked):
                    del self.snapshots[set_id]
                self._digests.clear()
            else:
                kept[walked] = found
        self._found = kept
        self.followed.clear()
        touched = {"./"}
        for path in paths:
            while path and path not in touched:
                touched.update((path, f"{path}/"))
                path = layout.parent(path)
        if ignores := any(path.endswith((".gitignore", ".nxignore")) for path in paths):
            self._ignore = None
        for place in list(self._by_place) if ignores else self._by_place.keys() & {"", *touched}:
            for set_id in self._by_place[place] & self.snapshots.keys():
                found = self.snapshots[set_id]
                # What a link leads to has another name, so a set with links always looks again.
                if found.links or not touched.isdisjoint(found.watched_paths()):
                    del self.snapshots[set_id]
                    self._digests.clear()
