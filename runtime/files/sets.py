"""The digests of file sets: from memory, else from a witness that holds, else from a walk."""

from __future__ import annotations

import os

from ..base import digest, layout, storage
from . import witness
from .snapshot import Snapshot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from ..state.plan import FileSet, Plan
    from .ignore import Ignore
    from .witness import Signature

_ANY = "\0"
_WALKS_BEFORE_HELP, _HEAD_START = 8, 48


class FileSets:
    """Sees the disk once. Make another to look again, or tell this one what you `changed`."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._ignore: Ignore | None = None
        self._definitions: dict[str, FileSet] = {}
        self._digests: dict[str, str] = {}
        self._readers: dict[str, list[str]] = {}
        self._unindexed: list[str] = []
        self._as_parsed: dict[str, bool] = {}
        self._walks = 0
        self._expected: list[str] = []
        self._helper: tuple[int, int] | None = None  # its pid, and the pipe that stops it
        self.snapshots: dict[str, Snapshot] = {}
        self.followed: dict[str, Signature | None] = {}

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
            stored = storage.load(f"{layout.SETS}/{set_id}")
            found = Snapshot(**stored) if stored else None
            if found is None or not witness.holds(found.witness, self.followed):
                from . import inputs

                self._walks += 1
                if self._walks > _WALKS_BEFORE_HELP and self._expected:
                    self._get_help(set_id)
                cache_dir = self._plan.settings.cache_dir
                found = inputs.scan(self.definition(set_id), self.ignore, cache_dir, found)
                storage.remember(f"{layout.SETS}/{set_id}", vars(found))
            self.snapshots[set_id] = found
            self._unindexed.append(set_id)
        return self.snapshots[set_id]

    def is_as_parsed(self, set_id: str) -> bool:
        """Whether the lockfiles are still those that the compiler split by project."""
        whole = self.digest(set_id)
        if whole not in self._as_parsed:
            found = sorted(
                (path, entry[-32:]) for path, entry in self.snapshot(set_id).table().items()
            )
            self._as_parsed[whole] = tuple(found) == self.definition(set_id).parsed
        return self._as_parsed[whole]

    def expect(self, set_ids: list[str]) -> None:
        """The sets that will be asked for, in order. An empty list ends any help with them."""
        self._expected = set_ids
        if self._helper:
            try:
                os.write(self._helper[1], b".")  # a later fork may hold the pipe open too
            except BrokenPipeError:
                pass
            os.close(self._helper[1])
            os.waitpid(self._helper[0], 0)
            self._helper = None

    def _get_help(self, reached: str) -> None:
        """When there is much to walk, a second process stores snapshots ahead of us.

        Nothing is shared but the stored files, and those are believed only as any other is.
        """
        import select

        ahead = (
            self._expected[self._expected.index(reached) + _HEAD_START :]
            if reached in self._expected
            else []
        )
        self._expected = []
        if not ahead:
            return
        stop, stopper = os.pipe()
        self._helper = os.fork(), stopper
        if self._helper[0] == 0:
            try:
                os.close(stopper)
                for set_id in ahead:
                    if select.select([stop], [], [], 0)[0]:
                        break
                    self.digest(set_id)
            finally:
                os._exit(0)
        os.close(stop)

    def changed(self, paths: Iterable[str]) -> None:
        """Forgets every set that could have seen one of these paths."""
        for set_id in self._unindexed:
            found = self.snapshots[set_id]
            # What a link leads to has another name, so a set with links always looks again.
            for path in [_ANY] if found.has_links else witness.paths(found.witness):
                self._readers.setdefault(path, []).append(set_id)
        self._unindexed.clear()
        touched = {_ANY, "./"}
        for path in paths:
            if path.endswith(".gitignore"):
                self._ignore = None
            while path and path not in touched:
                touched.update((path, f"{path}/"))
                path = layout.parent(path)
        self.followed.clear()
        for path in touched:
            for set_id in self._readers.pop(path, ()):
                if self.snapshots.pop(set_id, None):
                    self._digests.clear()
