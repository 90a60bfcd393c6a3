"""A private copy of what a task may read, which it sees in place of the workspace.

A copy, because a bind mount per file is slow, and `rm -rf dist` fails on a mount point. It also
shows every write afterwards, whatever the command made of its errors.
"""

from __future__ import annotations

import os
import shutil
import time
from collections.abc import Iterable, Iterator
from stat import S_ISDIR

from vxgen_runtime.base import layout
from vxgen_runtime.files.witness import Signature, signature, without_ctime


class Stage:
    def __init__(self, folder: str, paths: Iterable[str], folders: Iterable[str]) -> None:
        """`folders` are made empty: the project's, and places to mount on."""
        self.folder, self.began = folder, time.time_ns()
        # Children first: a link that the inputs lead through becomes the folder that it stood for.
        for path in sorted(paths, reverse=True):
            copy = f"{folder}/{path}"
            os.makedirs(layout.parent(copy), exist_ok=True)
            if os.path.isdir(path) and not os.path.islink(path):
                os.makedirs(copy, exist_ok=True)
            elif (os.path.islink(path) or os.path.isfile(path)) and not os.path.lexists(copy):
                shutil.copy2(path, copy, follow_symlinks=False)
        for each in folders:
            os.makedirs(f"{folder}/{each}", exist_ok=True)
        self.before = dict(self._walk())

    def _walk(self) -> Iterator[tuple[str, Signature | None]]:
        """A folder has no signature."""
        pending = [""]
        while pending:
            here = pending.pop()
            for entry in os.scandir(f"{self.folder}/{here}"):
                status = entry.stat(follow_symlinks=False)
                is_dir = S_ISDIR(status.st_mode)
                # Less ctime, which a mere hard link moves.
                yield (
                    here + entry.name,
                    None if is_dir else (status.st_mode, *without_ctime(signature(status))),
                )
                pending += [f"{here}{entry.name}/"] * is_dir

    def written(self) -> dict[str, bool]:
        """Each path that was made, changed or removed, to whether it is a folder."""
        after = dict(self._walk())
        either = self.before | after
        return {
            path: sig is None
            for path, sig in sorted(either.items())
            if (path in after, after.get(path)) != (path in self.before, self.before.get(path))
        }
