"""Turns the paths that a command names into real ones, noting each link on the way."""

from __future__ import annotations

import os
import re

from vxgen_runtime.model.hints import Callable

_MAX_LINKS = 40
_THROUGH_PROC = re.compile(r"/(?:proc/([\w-]+)/|dev/(?=fd))(cwd|root|fd/\d+)(/.*)?", re.DOTALL)


class Resolver:
    """Paths are absolute. The root folder is the empty string."""

    def __init__(self, link: Callable[[str, str], None], left: Callable[[str], None]) -> None:
        """`link` hears of each link and where it leads; `left` of each folder left by `..`."""
        self._link, self._left = link, left
        self.passed: set[str] = set()  # every real path on the way to any
        self._folders = {"": ""}

    def forget(self) -> None:
        self._folders = {"": ""}

    def real(self, path: str, follow: bool, depth: int = 0) -> str:
        head, _, name = path.rpartition("/")
        folder = self._folders.get(head)
        if folder is None:
            folder = self._folders[head] = self.real(head, True, depth)
        if name in ("", "."):
            return folder
        if name == "..":
            self._left(folder)
            return folder.rpartition("/")[0]
        whole = f"{folder}/{name}"
        self.passed.add(whole)
        if not follow or depth > _MAX_LINKS:
            return whole
        try:
            target = os.readlink(whole)
        except OSError:
            return whole
        real = self.real(target if target[0] == "/" else f"{folder}/{target}", True, depth + 1)
        self._link(whole, real)
        return real


def without_proc(tid: int, path: str, follow: bool) -> str | None:
    """A path in /proc or /dev means something else to each process. None if it is no file."""
    match = _THROUGH_PROC.fullmatch(path)
    if not match or not (follow or match[3]):
        return path if path.startswith("/dev/shm/") else None
    owner = match[1] if (match[1] or "").isdigit() else tid
    try:
        start = os.readlink(f"/proc/{owner}/{match[2]}")
    except OSError:
        return None
    return start.rstrip("/") + (match[3] or "") if start[0] == "/" else None
