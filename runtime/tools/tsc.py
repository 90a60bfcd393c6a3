"""TypeScript's compiler, whose incremental state makes it several times faster.

With that state it trusts that the files it once wrote are still there, and that no file is older
than it looks.
"""

from __future__ import annotations

import os

from ..base import layout
from ..model.hints import Callable, Collection, Iterable

STATE = (".tsbuildinfo", "tsbuildinfo.json")
_STATE_FOLDERS = (".tmp", ".cache")  # in node_modules, where project templates put it
_ENTRIES_BEFORE_THRIFT = 5000
_SOURCES = (".ts", ".tsx", ".mts", ".cts")
_EMITTED = (".js", ".jsx", ".mjs", ".cjs", ".d.ts", ".d.mts", ".d.cts")


def is_state(path: str) -> bool:
    return path.endswith(STATE)


def is_used_in(project: str) -> bool:
    return os.path.exists(f"{layout.prefix(project)}tsconfig.json")


def find_state(top: str, closed: Collection[str], is_ignored: Callable[[str], bool]) -> list[str]:
    """Shallowest first. In a large project, the depths of ignored trees are passed over."""
    found, pending, seen = [], [top], 0
    for folder in pending:
        if seen > _ENTRIES_BEFORE_THRIFT and is_ignored(layout.parent(folder)):
            continue
        try:
            entries = list(os.scandir(folder or "."))
        except OSError:
            continue
        seen, lead = seen + len(entries), layout.prefix(folder)
        for entry in entries:
            path = lead + entry.name
            if not entry.is_dir(follow_symlinks=False):
                if path.endswith(STATE):
                    found.append(path)
            elif entry.name == "node_modules":
                below = (f"{path}/{name}" for name in _STATE_FOLDERS)
                pending += [each for each in below if not os.path.islink(each)]
            elif entry.name not in (".git", ".venv", layout.STATE) and path not in closed:
                pending.append(path)
    return found


def distrust_times(state: Iterable[str]) -> None:
    """Every source then looks newer, so it compares contents."""
    for path in state:
        os.utime(path, (1, 1))


def has_lost_an_output(gone: Iterable[str], inputs: Iterable[str]) -> bool:
    """As when the command clears `dist/` first, and it then writes only what has changed."""
    stems = {_stem(path) for path in gone if path.endswith(_EMITTED)}
    return bool(stems) and any(path.endswith(_SOURCES) and _stem(path) in stems for path in inputs)


def _stem(path: str) -> str:
    return os.path.basename(path).partition(".")[0]
