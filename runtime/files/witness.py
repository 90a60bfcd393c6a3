"""Proof by `stat` alone that a walk of the disk would find what it found before.

A witness holds every file that was read, every folder that was listed and every name that was
looked for in vain. Signatures include ctime, which no program can set back.
"""

from __future__ import annotations

import os
import time
from operator import attrgetter

from ..base.system import LONGEST_PATH
from ..model.hints import Callable, Iterable

# Only this module knows what is in these two.
Signature = tuple[int, int, int, int]
Sealed = tuple[bool, str, int, str, tuple[tuple[str, Signature | None], ...]]

signature: Callable[[os.stat_result], Signature] = attrgetter(
    "st_ctime_ns", "st_mtime_ns", "st_size", "st_ino"
)
NOTHING: Sealed = (False, "", 0, "", ())  # it never holds
NEVER_BELIEVED: Signature = (0, 0, 0, 0)


def changed_at(sig: Signature) -> int:
    """In nanoseconds."""
    return sig[0]


def size(sig: Signature) -> int:
    return sig[2]


def of_size(size: int) -> Signature:
    """One that no file has."""
    return 0, 0, size, 0


def inode(sig: Signature) -> int:
    return sig[3]


def without_ctime(sig: Signature) -> tuple[int, int, int]:
    """What a new hard link to the file leaves as it was."""
    return sig[1:]


def only_linked(path: str, old: Signature, new: Signature) -> bool:
    """A new hard link to a file moves its ctime, and nothing else."""
    same = without_ctime(old) == without_ctime(new)
    return same and os.path.exists(path) and os.stat(path).st_nlink > 1


def is_old_enough(sig: Signature, read_at: int) -> bool:
    """Whether any write after `read_at` must get another timestamp than this one."""
    whole_seconds = changed_at(sig) % 1_000_000_000 == 0
    return changed_at(sig) < read_at - (2_000_000_000 if whole_seconds else 20_000_000)


def is_too_deep(folder: str, names: Iterable[str]) -> bool:
    """Whether the path of anything in it is longer than the system takes."""
    return len(folder) * 4 + 256 > LONGEST_PATH and any(
        len(os.fsencode(folder + name)) >= LONGEST_PATH for name in names
    )


def of(path: str) -> Signature | None:
    try:
        return signature(os.lstat(path))
    except OSError:
        return None


def followed(path: str) -> Signature | None:
    try:
        return signature(os.stat(path))
    except OSError:
        return None


class Witness:
    def __init__(self) -> None:
        self.started = time.time_ns()
        self.present: dict[str, Signature] = {}
        self.absent: list[str] = []
        self.followed: dict[str, Signature | None] = {}
        self.closed: list[str] = []  # folders that we may not list

    def lstat(self, path: str) -> os.stat_result | None:
        """Notes only an absence; the caller adds to `present` what matters."""
        try:
            return os.lstat(path)
        except (FileNotFoundError, NotADirectoryError, PermissionError):
            self.absent.append(path)
            return None

    def follow(self, path: str) -> Signature | None:
        sig = self.followed[path] = followed(path)
        return sig

    def entries(self, folder: str) -> list[os.DirEntry[str]]:
        folder = folder or "./"  # the slash makes lstat follow a link
        try:
            self.present[folder] = signature(os.lstat(folder))
            return list(os.scandir(folder))
        except (FileNotFoundError, NotADirectoryError):
            self.absent.append(folder)
        except PermissionError:  # closed to the task too; opening it moves its ctime
            self.closed.append(folder)
        return []

    def listdir(self, folder: str) -> list[str]:
        return [each.name for each in self.entries(folder)]

    def seal(self) -> Sealed:
        sigs = tuple(self.present.values())
        every = [*sigs, *filter(None, self.followed.values())]
        trusted = not every or is_old_enough(max(every), self.started)
        present, absent = "\0".join(self.present), "\0".join(dict.fromkeys(self.absent))
        return trusted, present, hash(sigs), absent, tuple(self.followed.items())


def holds(sealed: Sealed, memo: dict[str, Signature | None]) -> bool:
    """`memo` is shared between witnesses, since most of them follow the same ignore files."""
    trusted, present, expected, absent, links = sealed
    if not trusted:
        return False
    try:
        if present and hash(tuple(map(signature, map(os.lstat, present.split("\0"))))) != expected:
            return False
    except OSError:
        return False
    for path in absent.split("\0") if absent else ():
        if os.access(path, os.F_OK, follow_symlinks=False):
            return False
    for path, sig in links:
        if path not in memo:
            memo[path] = followed(path)
        if memo[path] != sig:
            return False
    return True


def paths(sealed: Sealed) -> list[str]:
    _, present, _, absent, links = sealed
    return [*present.split("\0"), *absent.split("\0"), *(path for path, _ in links)]
