"""Clears a task's outputs: which files must go, and what the task can claim of them."""

from __future__ import annotations

import os

from ..base import layout
from ..base.report import some
from ..builds.context import Context
from ..files import discard, entries, globs, outputs
from ..files.entries import Table, same_content
from ..files.outputs import OutputFiles
from ..model.hints import Collection
from ..tools import tsc


class Wipe:
    def __init__(self, context: Context, files: OutputFiles) -> None:
        self._context, self._outputs, self._task = context, files, files.task
        self._committed: set[str] = set()

    def _warn(self, text: str) -> None:
        self._context.warn(self._task, text)

    def claim(self, written: Table, edited: Collection[str] = ()) -> discard.Claim:
        why = "matched the outputs but" if self._task.outputs.declared() else "was in the way and"
        claim = self._context.claim(self._task, why, written)
        return claim.replace(declared=lambda path: path not in edited and self._is_meant(path))

    def run(
        self,
        present: Table,
        produced: Table,
        written: Table,
        wanted: Table,
        spared: Collection[str] = (),
    ) -> None:
        """`produced` is what the task last left, and `written` what of that it made itself.

        `wanted` is about to be restored, and `spared` is compiler state that may stay.
        """
        task = self._task
        doomed = {
            path: entry
            for path, entry in present.items()
            if wanted.get(path) != entry
            and not (entries.is_folder(entry) and entries.is_folder(wanted.get(path)))
        }
        unknown = {path for path, e in doomed.items() if not same_content(e, produced.get(path))}
        for path in sorted(unknown):
            if entries.is_link(present[path]) and os.path.isdir(path):
                self._warn(
                    f"{path} was a symlink to a folder; the link is gone, the folder untouched"
                )
        for path, entry in sorted(present.items()):
            if entries.is_folder(entry) and entries.mode(entry) < 0o700:
                os.chmod(path, 0o700)
        if task.outputs.declared():
            doomed |= outputs.table_of(self._stale_state({*present, *wanted, *spared}))
        # Among unwiped outputs, an edit since the last build is work, ignored or not.
        edited = () if task.outputs.wipe or task.shared_lock else unknown & produced.keys()
        coming = {path: e for path, e in doomed.items() if same_content(e, wanted.get(path))}
        self._committed |= discard.discard(doomed, self.claim(written | coming, edited))

    def warn_of_lost_commits(self) -> None:
        """For after the task has had its chance to write them again."""
        if lost := sorted(path for path in self._committed if not os.path.lexists(path)):
            self._warn(f"wiped {some(lost)}, matched by the outputs; `git restore` brings it back")

    def _is_meant(self, path: str) -> bool:
        """Git ignores secrets and local settings too, and a pattern may catch one by accident."""
        declared = self._task.outputs
        if path in declared.named_inputs or os.path.basename(path).startswith(".env"):
            return False
        state = self._outputs.state_of(*self._outputs.locate(path))
        bare = any(
            globs.split(each) in (["**"], ["*"])
            for each in declared.files + declared.workspace_files
        )
        return state is not None and state.selected and (state.owned or not bare)

    def compiler_state(self) -> list[str]:
        ignore, task = self._context.sets.ignore, self._task
        closed = {*task.outputs.protected, self._outputs.cache_dir}
        return tsc.find_state(task.dir, closed, lambda folder: ignore.rules(folder).buried)

    def _stale_state(self, others: set[str]) -> list[str]:
        """`tsc -b` trusts these files, and would emit only part of a wiped `dist/`."""
        task, base = self._task, layout.prefix(self._task.dir)

        def is_anothers(name: str) -> bool:
            theirs = any(globs.start(each).at(name).selected for each in task.outputs.siblings)
            return theirs and not self._outputs.covers(name, False)

        return [
            path
            for path in self.compiler_state()
            if path not in others
            and not is_anothers(path[len(base) :])
            and not self._context.sets.ignore.tracks(path)
        ]
