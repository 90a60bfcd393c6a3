"""Clears a task's outputs without ever destroying the only copy of someone's work."""

from __future__ import annotations

import errno
import os
import time

from ..base import layout, storage
from . import globs, tsbuildinfo
from .outputs import SPECIAL
from .snapshot import same_content
from .witness import Witness

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .git import Repo
    from .ignore import Ignore
    from .outputs import Outputs
    from .snapshot import Table


class Wipe:
    def __init__(self, outputs: Outputs, ignore: Ignore, warn: Callable[[str], None]) -> None:
        self._outputs, self._task, self._ignore, self._warn = outputs, outputs.task, ignore, warn
        self._committed: list[str] = []

    def run(self, present: Table, produced: Table, wanted: Table) -> None:
        """`produced` is what the task last left, and `wanted` what is about to be restored."""
        task = self._task
        if not task.outputs and not task.workspace_outputs:
            return
        doomed = {path: entry for path, entry in present.items() if wanted.get(path) != entry}
        files = [path for path, entry in doomed.items() if entry[0] != "d"]
        unknown = [
            path
            for path in files
            if present[path] != SPECIAL
            and not same_content(present[path], produced.get(path))
            and not same_content(present[path], wanted.get(path))
        ]
        # Among unwiped outputs, an edit since the last build is work, ignored or not.
        edited = {path for path in unknown if task.unwiped and not task.lock and path in produced}
        precious = self._precious(unknown, edited)
        for path in unknown:
            if present[path][0] == "l" and os.path.isdir(path):
                self._warn(
                    f"{path} was a symlink to a folder; the link is gone, the folder untouched"
                )
        folders = sorted((path for path, entry in present.items() if entry[0] == "d"), reverse=True)
        for path in folders:
            if present[path][1] != "7":
                os.chmod(path, 0o700)
        if precious:
            rescue(precious, task.slug, "matched the outputs but", self._warn)
        for path in files + self._compiler_state(present, wanted):
            storage.remove(path)
        for path in folders:
            if wanted.get(path, " ")[0] != "d":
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
        if path in self._task.spelled or os.path.basename(path).startswith(".env"):
            return True
        patterns = self._task.outputs + self._task.workspace_outputs
        if not any(globs.split(p) in (["**"], ["*"]) for p in patterns):
            return False
        state = self._outputs.state_of(*self._outputs.locate(path))
        return state is None or not state.owned

    def _compiler_state(self, present: Table, wanted: Table) -> list[str]:
        """`tsc -b` trusts these files, and would emit only part of a wiped `dist/`."""
        task, base = self._task, layout.prefix(self._task.dir)
        return [
            path
            for path in tsbuildinfo.find(task, self._outputs.cache_dir, self._ignore)
            if path not in present
            and path not in wanted
            and not any(globs.start(p).at(path[len(base) :]).selected for p in task.siblings)
            and not self._ignore.inside(layout.parent(path), Witness()).tracks(path, Witness())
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
