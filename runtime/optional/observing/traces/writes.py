"""Sorts what a run wrote: its declared outputs, the rest of its result, and what is neither."""

from __future__ import annotations

from vxgen_runtime.base import layout
from vxgen_runtime.builds.context import Context
from vxgen_runtime.files import entries, witness
from vxgen_runtime.files.snapshot import Reader
from vxgen_runtime.model.tasks import Cached
from vxgen_runtime.tools import tsc
from vxgen_runtime.tools.facts import nobody_edits

from . import own, states
from .seen import Seen


class Writes:
    """`mine` is what was the task's own when the run began."""

    def __init__(self, context: Context, task: Cached, seen: Seen, mine: set[str]) -> None:
        self._task, self._seen, self._ignore = task, seen, context.sets.ignore
        self._outputs = context.outputs(task) if task.outputs.declared() else None
        now = {path: witness.of(path) for path in seen.written}
        #: Made and removed again.
        self.temporary = {p for p, sig in now.items() if sig is None and not seen.written[p]}
        #: What it made and someone else removed, as `git clean` would.
        self.lost = {p for p in seen.made if not now[p] and (task.auto or self.is_declared(p))}
        changed = {path for path, sig in now.items() if sig != seen.written[path]}
        #: All that differs from before, and is not among the declared outputs.
        self.beyond = {path for path in changed if not self.is_declared(path)}
        self.left = {path for path in changed if now[path]}
        #: Things that it made in an earlier run, or that stood where it makes its own.
        self.leftovers = self._leftovers(mine)
        #: Someone else's, which a restore would not remove.
        self.removed = sorted(self.beyond - self.left - self.leftovers)
        made = self.beyond & self.left
        created = {path for path in made if not seen.written[path] or path in self.leftovers}
        #: What goes into the entry beside the declared outputs.
        self.results = {path for path in made if self._is_result(path, path in created)}
        kept = {path for path in mine - changed if not task.auto and self._ignore.ignores(path)}
        #: What is the task's own from now on.
        self.own = created | kept | (set(filter(tsc.is_state, made)))

    def is_declared(self, path: str) -> bool:
        return self._outputs is not None and bool(path) and self._outputs.has(path)

    def _leftovers(self, mine: set[str]) -> set[str]:
        ignores, opened = self._ignore.ignores, self._seen.opened
        built = {each for path in self.left for each in layout.lineage(path)[1:-1]}
        built = {folder for folder in built if ignores(f"{folder}/\x01")}

        def is_leftover(path: str) -> bool:
            unread = path not in opened or not entries.is_file(self._seen.first.get(path))
            if path in mine:  # what it reads back and git ignores is its cache
                return unread or ignores(path)
            in_built = not built.isdisjoint(layout.lineage(path))
            in_built = in_built and not self._ignore.tracks(path)
            return unread and (in_built or (path in self.left and ignores(path)))

        return {path for path in self.beyond if self._seen.written[path] and is_leftover(path)}

    def _is_result(self, path: str, created: bool) -> bool:
        if own.is_folder(path):
            return self._task.auto and created
        if not (self._task.auto or nobody_edits(path)) and self._ignore.ignores(path):
            return False
        state = states.of(path, Reader(None), None) if path in self._seen.opened else None
        # With the bytes that it read, it is only an input.
        return created or nobody_edits(path) or state is None or state != self._seen.first.get(path)
