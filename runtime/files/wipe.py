"""Clears a task's outputs without ever destroying the only copy of someone's work."""

from __future__ import annotations

import errno
import os
import time

from ..base import layout, storage
from . import entries, globs, tsbuildinfo
from .entries import SPECIAL, same_content
from .witness import Witness

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Collection

    from .entries import Table
    from .git import Repo
    from .ignore import Ignore
    from .outputs import OutputFiles


class Wipe:
    def __init__(self, outputs: OutputFiles, ignore: Ignore, warn: Callable[[str], None]) -> None:
        self._outputs, self._task, self._ignore, self._warn = outputs, outputs.task, ignore, warn
        self._committed: list[str] = []

    def run(
        self, present: Table, produced: Table, wanted: Table, spared: Collection[str] = ()
    ) -> None:
        """`produced` is what the task last left, and `wanted` what is about to be restored.

        `spared` is compiler state that may stay.
        """
        task = self._task
        doomed = {path: entry for path, entry in present.items() if wanted.get(path) != entry}
        files = entries.without_folders(doomed)
        unknown = [
            path
            for path in files
            if present[path] != SPECIAL
            and not same_content(present[path], produced.get(path))
            and not same_content(present[path], wanted.get(path))
        ]
        # Among unwiped outputs, an edit since the last build is work, ignored or not.
        alone = not (task.outputs.wipe or task.shared_lock)
        edited = {path for path in unknown if alone and path in produced}
        precious = self._precious(unknown, edited)
        for path in unknown:
            if entries.is_link(present[path]) and os.path.isdir(path):
                self._warn(
                    f"{path} was a symlink to a folder; the link is gone, the folder untouched"
                )
        folders = sorted(
            (path for path, entry in present.items() if entries.is_folder(entry)), reverse=True
        )
        for path in folders:
            if entries.mode(present[path]) < 0o700:
                os.chmod(path, 0o700)
        if precious:
            rescue(precious, task.slug, "matched the outputs but", self._warn)
        state = self._compiler_state(present, wanted) if task.outputs.declared() else []
        for path in files + [path for path in state if path not in spared]:
            if present.get(path) == SPECIAL and os.path.isdir(path):
                import subprocess

                subprocess.run(["rm", "-rf", "--", path], check=False)  # which goes to any depth
            else:
                storage.remove(path)
        for path in folders:
            if not entries.is_folder(wanted.get(path)):
                _remove_if_empty(path)

    def warn_of_lost_commits(self) -> None:
        """For after the task has had its chance to write them again."""
        if lost := sorted(path for path in self._committed if not os.path.lexists(path)):
            self._warn(f"wiped {some(lost)}, matched by the outputs; `git restore` brings it back")

    def _precious(self, paths: list[str], edited: set[str]) -> list[str]:
        by_repo: dict[Repo | None, list[str]] = {}
        for path in paths:
            if path in edited or not self._ignore.ignores(path) or self._caught_by_accident(path):
                repo = self._ignore.inside(layout.parent(path), Witness()).repo
                by_repo.setdefault(repo, []).append(path)
        precious = []
        for repo, each in by_repo.items():
            safe = repo.committed(each) if repo else set()
            self._committed += safe
            precious += [path for path in each if path not in safe]
        return sorted(precious)

    def _caught_by_accident(self, path: str) -> bool:
        """Git ignores secrets and local settings as well as build products."""
        if path in self._task.outputs.named_inputs or os.path.basename(path).startswith(".env"):
            return True
        patterns = self._task.outputs.files + self._task.outputs.workspace_files
        if not any(globs.split(p) in (["**"], ["*"]) for p in patterns):
            return False
        state = self._outputs.state_of(*self._outputs.locate(path))
        return state is None or not state.owned

    def _compiler_state(self, present: Table, wanted: Table) -> list[str]:
        """`tsc -b` trusts these files, and would emit only part of a wiped `dist/`."""
        task, base = self._task, layout.prefix(self._task.dir)

        def is_anothers(name: str) -> bool:
            theirs = any(globs.start(each).at(name).selected for each in task.outputs.siblings)
            return theirs and not self._outputs.covers(name, False)

        return [
            path
            for path in tsbuildinfo.find(task, self._outputs.cache_dir, self._ignore)
            if path not in present
            and path not in wanted
            and not is_anothers(path[len(base) :])
            and not self._ignore.tracks(path)
        ]


def _remove_if_empty(folder: str) -> None:
    try:
        os.rmdir(folder)
    except OSError as error:
        if error.errno not in (errno.ENOTEMPTY, errno.EEXIST, errno.ENOENT, errno.EBUSY):
            raise


def rescue(paths: list[str], owner: str, why: str, warn: Callable[[str], None]) -> None:
    import shutil
    import tempfile

    os.makedirs(layout.RESCUED, exist_ok=True)
    made = tempfile.mkdtemp(prefix=f"{time.strftime('%Y%m%d-%H%M%S')}-{owner}-", dir=layout.RESCUED)
    home = f"{layout.RESCUED}/{os.path.basename(made)}"
    # Said first, so that it is said even if the move is cut short.
    warn(f"{some(paths)} {why} may be someone's work; moved to {home}/")
    for path in paths:
        os.makedirs(layout.parent(f"{home}/{path}"), exist_ok=True)
        shutil.move(path, f"{home}/{path}")


def some(paths: list[str]) -> str:
    more = f" and {len(paths) - 3} more" if len(paths) > 3 else ""
    return ", ".join(paths[:3]) + more
