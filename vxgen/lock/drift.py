"""How a fresh evaluation differs from the lock, and as far as can be told, why."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from .. import __version__
from ..discover import intent
from ..discover.root import TURBO_CONFIGS
from ..load.lockfile import PATH, Entry, Lockfile, Pin
from ..problems import key_path
from .fresh import Fresh

_BEFORE_IT_WAS_NOTED = "0.1.0"
_DIFFERS = (
    "lock differs from fresh evaluation in this environment ({}) — env-dependent config?"
    " run 'vxgen lock' here or remove env reads from config"
)


@dataclass(frozen=True)
class Change:
    op: str  # added, removed or changed
    path: str
    old: Any = None
    new: Any = None

    def __str__(self) -> str:
        old, new = (json.dumps(each, ensure_ascii=False) for each in (self.old, self.new))
        if self.op == "changed":
            return f"~ changed {self.path}: {old} -> {new}"
        return (
            f"+ added {self.path}: {new}" if self.op == "added" else f"- removed {self.path}: {old}"
        )


@dataclass(frozen=True)
class Drift:
    kind: str  # project, workspace or module
    name: str
    configPath: str
    cause: str  # added, removed, config, import, environment, content or unknown
    messages: tuple[str, ...]
    changes: tuple[Change, ...]
    imports: tuple[str, ...] = ()  # those that changed
    variables: tuple[str, ...] = ()  # all that the config read


def diff(old: Any, new: Any, keys: tuple[str | int, ...] = ()) -> Iterator[Change]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in sorted(old.keys() | new.keys()):
            if key not in old:
                yield Change("added", key_path((*keys, key)), new=new[key])
            elif key not in new:
                yield Change("removed", key_path((*keys, key)), old=old[key])
            else:
                yield from diff(old[key], new[key], (*keys, key))
    elif old != new or isinstance(old, bool) != isinstance(new, bool):
        yield Change("changed", key_path(keys), old, new)


def find(locked: Lockfile, fresh: Fresh) -> list[Drift]:
    pairs = [("workspace", "workspace", locked.workspace, fresh.lock.workspace)]
    for name in sorted(locked.projects.keys() | fresh.lock.projects.keys()):
        pairs.append(("project", name, locked.projects.get(name), fresh.lock.projects.get(name)))
    found = (_compare(*pair, locked, fresh) for pair in pairs)
    return [drift for drift in found if drift]


def other_version(locked: Lockfile, found: list[Drift]) -> str:
    """The one that wrote the lock, if nothing else is seen to account for any of this drift."""
    writer = locked.translated_by or _BEFORE_IT_WAS_NOTED
    is_unexplained = all(
        each.kind == "project"
        and each.cause == "unknown"
        and locked.projects[each.name].is_translated
        for each in found
    )
    return writer if found and is_unexplained and writer != __version__ else ""


def of_modules(locked: Mapping[str, Pin], now: Mapping[str, Pin]) -> Iterator[Drift]:
    for name in sorted(locked.keys() | now.keys()):
        old, new = (pins[name].document() if name in pins else {} for pins in (locked, now))
        if old != new:
            if not new.get("hash"):  # not known without the network
                old, new = (
                    {k: v for k, v in d.items() if k not in ("commit", "hash")} for d in (old, new)
                )
            changes = tuple(diff(old, new, ("modules", name)))
            content = [change.path for change in changes] == [key_path(("modules", name, "hash"))]
            cause = (
                "added" if not old else "removed" if not new else "content" if content else "config"
            )
            what = {"content": "content changed", "config": "changed"}.get(cause, cause)
            yield Drift(
                "module",
                name,
                intent.manifest(),
                cause,
                (f"module {what} since lock ({name})",),
                changes,
            )


def _compare(
    kind: str, name: str, old: Entry | None, new: Entry | None, locked: Lockfile, fresh: Fresh
) -> Drift | None:
    if old is None or new is None:
        changes = tuple(diff(old.config if old else {}, new.config if new else {}))
        if new:
            return Drift(
                kind, name, new.path, "added", (f'{PATH} has no entry for "{name}"',), changes
            )
        if old:
            gone = f'"{name}" is locked, but no longer exists in the workspace with a config'
            return Drift(kind, name, old.path, "removed", (gone,), changes)
        return None
    changes, raw = tuple(diff(old.config, new.config)), fresh.configs[new.path]
    if old.path != new.path:
        changes = (Change("changed", "configPath", old.path, new.path), *changes)
    imports = tuple(p for p in raw.imports if locked.imports.get(p) != fresh.lock.imports.get(p))
    if (old.path, old.hash) != (new.path, new.hash):
        cause, messages = "config", [f"config file changed since lock ({name})"]
    elif changes:
        cause = "import" if imports else "environment" if raw.variables else "unknown"
        by_nx = os.path.basename(new.path) == "project.json"
        messages = [f"Nx describes it differently now ({name})" if by_nx else _DIFFERS.format(name)]
    else:
        return None
    if changes and imports:
        messages.append(f"an import changed: {', '.join(imports)}")
    if changes and raw.variables:
        lead = "no file changed, and the config" if cause == "environment" else "the config also"
        messages.append(f"{lead} reads the environment: {', '.join(raw.variables)}")
    if cause == "unknown" and os.path.basename(new.path) in TURBO_CONFIGS:
        messages.append(
            f"{new.path} is the same, so a manifest or another turbo.json changed, or the lock is"
            " from a vxgen that read them less exactly"
        )
    elif cause == "unknown" and os.path.basename(new.path) == "project.json":
        messages.append("an import, a tool's config or nx.json changed")
    elif cause == "unknown":
        messages.append(
            "no file changed and no variable was read: a manifest, a package, the clock?"
        )
    return Drift(kind, name, new.path, cause, tuple(messages), changes, imports, raw.variables)
