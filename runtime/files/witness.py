"""Proof by `stat` alone that a walk of the disk would find what it found before.

A witness holds every file that was read, every folder that was listed and every name that was
looked for in vain. Signatures include ctime, which no program can set back.
"""

from __future__ import annotations

import os
import time
from operator import attrgetter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    Signature = tuple[int, int, int, int]
    # (trusted, present paths, hash of their signatures, absent paths, followed paths)
    Sealed = tuple[bool, str, int, str, tuple[tuple[str, Signature | None], ...]]

signature: Callable[[os.stat_result], Signature] = attrgetter(
    "st_ctime_ns", "st_mtime_ns", "st_size", "st_ino"
)
NOTHING: Sealed = (False, "", 0, "", ())


def settled(sig: Signature, read_at: int) -> bool:
    """Whether any write after `read_at` must get another timestamp than this one."""
    whole_seconds = sig[0] % 1_000_000_000 == 0
    return sig[0] < read_at - (2_000_000_000 if whole_seconds else 20_000_000)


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

    def lstat(self, path: str) -> os.stat_result | None:
        """Notes only an absence; the caller adds to `present` what matters."""
        try:
            return os.lstat(path)
        except (FileNotFoundError, NotADirectoryError):
            self.absent.append(path)
            return None

    def follow(self, path: str) -> Signature | None:
        sig = self.followed[path] = followed(path)
        return sig

    def listdir(self, folder: str) -> list[str]:
        folder = folder or "./"  # the slash makes lstat follow a link
        try:
            self.present[folder] = signature(os.lstat(folder))
            return os.listdir(folder)
        except (FileNotFoundError, NotADirectoryError):
            self.absent.append(folder)
            return []

    def seal(self) -> Sealed:
        sigs = tuple(self.present.values())
        every = [*sigs, *filter(None, self.followed.values())]
        trusted = not every or settled(max(every), self.started)
        present, absent = "\0".join(self.present), "\0".join(self.absent)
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
    return [*sealed[1].split("\0"), *sealed[3].split("\0"), *(path for path, _ in sealed[4])]
