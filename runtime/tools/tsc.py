"""Finds the files in which `tsc` keeps its incremental state."""

from __future__ import annotations

import os

from ..base import layout
from ..files.witness import Witness

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..files.ignore import Ignore
    from ..model.tasks import Cached

NAMES = (".tsbuildinfo", "tsbuildinfo.json")
_TOOL_FOLDERS = (".tmp", ".cache")  # in node_modules, where project templates put it
_ENTRIES_BEFORE_THRIFT = 5000


def find(task: Cached, cache_dir: str, ignore: Ignore) -> list[str]:
    """Shallowest first. In a large project, the depths of ignored trees are passed over."""
    found, pending, seen = [], [task.dir], 0
    for folder in pending:
        if seen > _ENTRIES_BEFORE_THRIFT and ignore.inside(layout.parent(folder), Witness()).buried:
            continue
        try:
            entries = list(os.scandir(folder or "."))
        except OSError:
            continue
        seen += len(entries)
        for entry in entries:
            path = layout.prefix(folder) + entry.name
            if not entry.is_dir(follow_symlinks=False):
                found += [path] * entry.name.endswith(NAMES)
            elif entry.name == "node_modules":
                pending += [
                    f"{path}/{n}" for n in _TOOL_FOLDERS if not os.path.islink(f"{path}/{n}")
                ]
            elif entry.name not in (".git", ".venv", layout.STATE):
                pending += [path] * (path not in task.outputs.protected and path != cache_dir)
    return found
