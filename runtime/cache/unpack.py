"""Writes a validated archive's entries, opening each folder in turn so that no link is followed."""

from __future__ import annotations

import os
from stat import S_ISDIR

from ..base import layout, storage
from ..base.errors import UserError
from ..files.witness import signature

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..files.snapshot import Table
    from ..files.witness import Signature
    from .archive import Archive

_FOLDER = os.O_RDONLY | os.O_DIRECTORY
_NEW_FILE = os.O_WRONLY | os.O_CREAT | os.O_EXCL | os.O_NOFOLLOW


def check_way_is_clear(archive: Archive, project: str, present: Table) -> None:
    for folder in archive.implied_folders:
        if folder not in present and not layout.within(project, folder):
            if os.path.lexists(folder) and not S_ISDIR(os.lstat(folder).st_mode):
                raise UserError(f"{folder} is in the way, and is not among the outputs")


class _Folders:
    """Opens and makes folders. The last stays open, since entries come sorted."""

    def __init__(self, project: str) -> None:
        self._project = project
        self._open: tuple[str, int] | None = None

    def open(self, folder: str) -> int:
        if self._open and self._open[0] == folder:
            return self._open[1]
        self.close()
        anchor = self._project if layout.within(folder, self._project) else ""
        fd = os.open(anchor or ".", _FOLDER)
        for name in filter(None, folder[len(anchor) :].split("/")):
            try:
                try:
                    inner = os.open(name, _FOLDER | os.O_NOFOLLOW, dir_fd=fd)
                except FileNotFoundError:
                    os.mkdir(name, dir_fd=fd)
                    inner = os.open(name, _FOLDER | os.O_NOFOLLOW, dir_fd=fd)
            finally:
                os.close(fd)
            fd = inner
        self._open = folder, fd
        return fd

    def close(self) -> None:
        if self._open:
            os.close(self._open[1])
            self._open = None


def write(archive: Archive, project: str, present: Table) -> dict[str, Signature]:
    """Files that are already right keep their inode and times."""
    folders, table, signatures = _Folders(project), archive.table, {}
    try:
        for path, chunks in archive.files():
            if present.get(path) == table[path]:
                signatures[path] = signature(os.lstat(path))
                continue
            folder, _, name = path.rpartition("/")
            fd = os.open(name, _NEW_FILE, 0o600, dir_fd=folders.open(folder))
            try:
                for chunk in chunks:
                    storage.write_all(fd, chunk)
                os.fchmod(fd, int(table[path][1:4], 8))
                signatures[path] = signature(os.fstat(fd))
            finally:
                os.close(fd)
        # Deepest first, so that a read-only folder is filled before it is closed.
        for path in sorted(table, reverse=True):
            entry = table[path]
            if entry[0] == "d":
                os.fchmod(folders.open(path), int(entry[1:4], 8))
            elif entry[0] == "l" and present.get(path) != entry:
                folder, _, name = path.rpartition("/")
                os.symlink(entry[2:], name, dir_fd=folders.open(folder))
    finally:
        folders.close()
    return signatures
