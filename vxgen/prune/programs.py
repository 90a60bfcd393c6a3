"""Stand-ins for a package's programs. An install links one only if its file is there."""

from __future__ import annotations

import os
import re

from vxgen_runtime.base import layout

from ..discover import npm
from ..disk import Disk

_INTERPRETER = re.compile(rb"(?:\xef\xbb\xbf)?\s*#!.*\n?")


def stand_ins(folder: str, disk: Disk) -> dict[str, bytes]:
    """Each has only the `#!` line, which pnpm copies into the script that starts the program."""
    manifest = npm.read_object(disk, f"{folder}/package.json")
    named, folders = manifest.get("bin"), manifest.get("directories")
    listed = list(named.values()) if isinstance(named, dict) else [named]
    if not named and isinstance(folders, dict) and (top := _inside(folder, folders.get("bin"))):
        paths = [f"{each}/{name}" for each, _, names in os.walk(top) for name in names]
    else:
        paths = [path for each in listed if (path := _inside(folder, each))]
    return {path: _first_line(path) for path in paths if not os.path.isdir(path)}


def _inside(folder: str, named: object) -> str:
    path = os.path.normpath(named) if isinstance(named, str) else ""
    is_inside = path.isprintable() and layout.is_below(path)
    return f"{folder}/{path}" * is_inside


def _first_line(path: str) -> bytes:
    if not os.path.isfile(path):
        return b""  # it is yet to be built
    with open(path, "rb") as file:
        found = _INTERPRETER.match(file.read(4096))
    return found[0] if found else b""
