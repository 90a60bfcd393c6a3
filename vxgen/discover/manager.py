"""Which package manager the workspace has."""

from __future__ import annotations

import re

from ..disk import MAX_LOCKFILE_SIZE
from .model import Manager
from .npm import Root
from .script_settings import Finder

_NAMES = ("npm", "pnpm", "yarn", "bun")


def detect(root: Root) -> Manager:
    name, wanted = _stated(root)
    if not name:
        by_files = ["pnpm"] * (root.file == "pnpm-workspace.yaml") + root.locked_by()
        name = (*by_files, "yarn" if ".yarnrc.yml" in root.names else "npm")[0]
    one_major = re.fullmatch(r"[~^=v]?(\d{1,4})(\.[\w.*-]*)?", wanted)
    major = int(one_major[1]) if one_major else 0
    if name == "yarn" and not major:
        berry = ".yarnrc.yml" in root.names or b"\n__metadata:" in _head(root, "yarn.lock")
        major = 2 if berry else 1
    old = (
        name == "pnpm"
        and not major
        and re.search(rb"(?m)^lockfileVersion: .?[0-8]\b", _head(root, "pnpm-lock.yaml"))
    )
    version = wanted if re.fullmatch(r"\d+\.\d+\.\d+[\w.-]*", wanted) else ""
    return Manager(name, version, major, bool(old), Finder(root.disk, root.manifest, name, major))


def turborepo_name(manager: Manager) -> str:
    if manager.name == "yarn":
        return "yarn" if manager.major == 1 else "berry"
    is_early = manager.old_lockfile or 0 < manager.major < 9
    return "pnpm9" if manager.name == "pnpm" and not is_early else manager.name


def _stated(root: Root) -> tuple[str, str]:
    """A name, and a version or a range."""
    name, _, version = str(root.manifest.get("packageManager")).partition("@")
    engines = root.manifest.get("devEngines")
    listed = engines.get("packageManager") if isinstance(engines, dict) else None
    first = listed[0] if isinstance(listed, list) and listed else listed
    if name not in _NAMES and isinstance(first, dict):
        name, version = str(first.get("name")), str(first.get("version", ""))
    return (name, version.partition("+")[0]) if name in _NAMES else ("", "")


def _head(root: Root, lockfile: str) -> bytes:
    return (root.disk.read(lockfile, MAX_LOCKFILE_SIZE) or b"")[:1024]
