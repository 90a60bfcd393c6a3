"""Writes a validated archive's entries, opening each folder in turn so that no link is followed."""

from __future__ import annotations

import os
from stat import S_IMODE, S_ISDIR

from ..base import layout, storage
from ..base.errors import UserError
from ..files import entries
from ..files.entries import Entry, Table
from ..files.witness import Signature, signature
from ..model.hints import Iterable
from .archive import Archive
from .tar import Chunk

_FOLDER = os.O_RDONLY | os.O_DIRECTORY
_MOST_OPEN = 16
_NEW_FILE = os.O_WRONLY | os.O_CREAT | os.O_EXCL | os.O_NOFOLLOW


def check_way_is_clear(archive: Archive, project: str, present: Table) -> None:
    for folder in archive.implied_folders:
        if folder not in present and not layout.within(project, folder):
            if os.path.lexists(folder) and not S_ISDIR(os.lstat(folder).st_mode):
                raise UserError(f"{folder} is in the way, and is not among the outputs")


class _Folders:
    """Opens and makes folders. The way to the last stays open, since entries come sorted."""

    def __init__(self, project: str) -> None:
        self._project = project
        self._open: list[tuple[str, int]] = []

    def open(self, folder: str) -> int:
        if self._open and self._open[-1][0] == folder:
            return self._open[-1][1]
        anchor = self._project if layout.within(folder, self._project) else ""
        while self._open and not (
            layout.within(folder, self._open[-1][0]) and layout.within(self._open[-1][0], anchor)
        ):
            os.close(self._open.pop()[1])
        if not self._open:
            self._open.append((anchor, os.open(anchor or ".", _FOLDER)))
        path, fd = self._open[-1]
        for name in filter(None, folder[len(path) :].split("/")):
            path, fd = layout.prefix(path) + name, _enter(fd, name)
            self._open.append((path, fd))
            if len(self._open) > _MOST_OPEN:
                os.close(self._open.pop(0)[1])
        return fd

    def close(self) -> None:
        while self._open:
            os.close(self._open.pop()[1])


def _enter(fd: int, name: str) -> int:
    try:
        return os.open(name, _FOLDER | os.O_NOFOLLOW, dir_fd=fd)
    except FileNotFoundError:
        try:
            os.mkdir(name, dir_fd=fd)
        except FileExistsError:
            pass  # the other thread was quicker
        return os.open(name, _FOLDER | os.O_NOFOLLOW, dir_fd=fd)


def write(archive: Archive, project: str, present: Table) -> dict[str, Signature]:
    """Files that are already right keep their inode and times."""
    folders, table = _Folders(project), archive.table
    signatures: dict[str, Signature] = {}

    def write_files(files: Iterable[tuple[str, Iterable[Chunk]]]) -> None:
        own = _Folders(project)
        try:
            for path, chunks in files:
                is_right = present.get(path) == table[path]
                status = os.lstat(path) if is_right else _create(own, path, table[path], chunks)
                signatures[path] = signature(status)
        finally:
            own.close()

    if archive.kept is not None and archive.is_large:
        from .threads import Beside

        files = list(archive.kept.items())
        with Beside(lambda: write_files(files[len(files) // 2 :])):
            write_files(files[: len(files) // 2])
    else:
        write_files(archive.files() if archive.kept is None else archive.kept.items())
    archive.release()
    try:
        # Deepest first, so that a read-only folder is filled before it is closed.
        for path in sorted(table, reverse=True):
            entry = table[path]
            if entries.is_folder(entry):
                os.fchmod(folders.open(path), entries.mode(entry))
            elif entries.is_link(entry) and present.get(path) != entry:
                folder, _, name = path.rpartition("/")
                os.symlink(entries.target(entry), name, dir_fd=folders.open(folder))
    finally:
        folders.close()
    return signatures


def _create(folders: _Folders, path: str, entry: Entry, chunks: Iterable[Chunk]) -> os.stat_result:
    (folder, _, name), mode = path.rpartition("/"), entries.mode(entry)
    try:
        fd = os.open(name, _NEW_FILE, mode, dir_fd=folders.open(folder))
    except OSError as error:
        error.filename = path
        raise
    try:
        size = 0
        for chunk in chunks:
            size = storage.append(fd, chunk, size)
        if S_IMODE((status := os.fstat(fd)).st_mode) == mode:
            return status
        os.fchmod(fd, mode)  # what the umask has taken
        return os.fstat(fd)
    finally:
        os.close(fd)
