"""What an archive may hold. Saving and restoring apply the same rules."""

from __future__ import annotations

import os

from ..base import layout
from ..files.outputs import MAX_SIZE
from .tar import BadArchive

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..files.outputs import Outputs
    from ..files.snapshot import Table

MAX_ENTRIES = 1_000_000
_MAX_PATH, _MAX_NAME = 4095, 255


def check_totals(entries: int, size: int) -> None:
    if entries > MAX_ENTRIES:
        raise BadArchive(f"it has more than {MAX_ENTRIES:,} entries")
    if size > MAX_SIZE:
        raise BadArchive(f"it unpacks to more than {MAX_SIZE >> 30} GB")


def _absolute(path: str) -> bool:
    drive = path[1:3] in (":\\", ":/") and path[0].isalpha()
    return drive or path.startswith(("/", "\\"))


def check_entry(outputs: Outputs, name: str, in_workspace: bool, target: str | None) -> str:
    """The entry's path in the workspace. `target` is given for a symlink."""
    parts = name.split("/")
    if (
        _absolute(name)
        or "\0" in name
        or "" in parts
        or "." in parts
        or ".." in name.replace("\\", "/").split("/")
    ):
        raise BadArchive(f"{name!r} is not a plain relative path")
    path = name if in_workspace else layout.prefix(outputs.task.dir) + name
    if len(path) > _MAX_NAME // 4:
        encoded = os.fsencode(path)
        if len(encoded) > _MAX_PATH or max(map(len, encoded.split(b"/"))) > _MAX_NAME:
            raise BadArchive(f"{name[:60]!r}... is too long a path")
    if not outputs.covers(name, in_workspace) or ".git" in name.lower().split("/"):
        raise BadArchive(f"{path!r} is not among the task's outputs")
    if target is not None and not link_stays_inside(target, depth=len(parts) - 1):
        anchor = "workspace" if in_workspace else "project"
        raise BadArchive(f"the link {path!r} -> {target[:200]!r} may lead out of the {anchor}")
    return path


def link_stays_inside(target: str, depth: int) -> bool:
    if not target or "\0" in target or _absolute(target) or len(os.fsencode(target)) > _MAX_PATH:
        return False
    parts = [part for part in target.replace("\\", "/").split("/") if part not in ("", ".")]
    climbs = parts.count("..")
    # A `..` after a name is refused: that name may be a link, and then it climbs from elsewhere.
    return climbs <= depth and parts[:climbs] == [".."] * climbs


def check_tree(table: Table) -> set[str]:
    """Nothing may lie below a file or a link. Returns the folders that the table only implies."""
    implied: set[str] = set()
    for folder in {layout.parent(path) for path in table}:
        while folder and folder not in implied:
            if folder in table:
                if table[folder][0] != "d":
                    raise BadArchive(f"it has entries below {folder!r}, which is not a folder")
                break
            implied.add(folder)
            folder = layout.parent(folder)
    return implied
