"""The folders that a list of workspace globs selects."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

from vxgen_runtime.base import layout
from vxgen_runtime.files import globs
from vxgen_runtime.files.ignore import Ignore
from vxgen_runtime.files.witness import Witness
from vxgen_runtime.plan import sources

from ..disk import Disk
from ..formats.patterns import check
from ..problems import Location, Problems

_NEVER = frozenset({"node_modules", "bower_components", ".git", layout.STATE})
# Added to each pattern, so that `packages/a` means that folder and not all that it holds.
_LEAF = "\0"


def patterns(value: Any, where: Location, problems: Problems) -> list[str]:
    if not isinstance(value, list | None) or not all(isinstance(v, str) for v in value or ()):
        problems.error(where, "must be an array of strings")
        return []
    check(value or (), where, problems)
    return list(value or ())


def select(disk: Disk, listed: Iterable[str]) -> list[str]:
    start = globs.start(tuple(f"{pattern.rstrip('/')}/{_LEAF}" for pattern in listed))
    ignore, seen = Ignore(), Witness()
    found, pending = [], [("", start, False)]
    while pending:
        folder, state, in_package = pending.pop()
        if folder and state.step(_LEAF).selected:
            found.append(folder)
            in_package = in_package or os.path.exists(f"{folder}/package.json")
        if state.names == [_LEAF]:
            continue
        names = set(disk.names(sources.FOLDERS, folder))
        for name in names - _NEVER:
            path = layout.prefix(folder) + name
            # Inside a package, an ignored folder holds what was built, manifests and all.
            if name.startswith("."):
                below = state.by_name(name, globs.starts_plainly)
            elif in_package and _ignored(ignore, seen, path):
                below = state.by_name(name)
            elif os.path.islink(path):
                below = state.by_name(name, lambda _: True)
            else:
                below = state.step(name, names)
            if below.alive:
                pending.append((path, below, in_package))
    for path in seen.followed:
        if path.endswith(".gitignore"):
            disk.was_read(path)
    return sorted(found)


def _ignored(ignore: Ignore, seen: Witness, folder: str) -> bool:
    rules = ignore.inside(layout.parent(folder), seen)
    return rules.matches(folder, True) and not rules.tracks(folder, seen)
