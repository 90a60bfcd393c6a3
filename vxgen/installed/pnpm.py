"""`pnpm-lock.yaml`, versions 6 and 9."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from typing import Any

from .. import formats
from .graph import Locked, Unknown

_FIELDS = ("dependencies", "devDependencies", "optionalDependencies")
_BY_PACKAGE = ("overrides", "patchedDependencies")
_NAME = re.compile(r"/?(@?[^@]+)")


def parse(path: str, data: bytes) -> Locked:
    *earlier, last = formats.text.decode(path, data).split("\n---\n")  # pnpm's own dependencies
    document = formats.parse(path, last.encode())
    if str(document["lockfileVersion"]).partition(".")[0] not in ("6", "9"):
        raise Unknown
    single = {field: document.pop(field) for field in _FIELDS if field in document}
    importers, packages, snapshots, catalogs, _ = (
        document.pop(key, None) or {}
        for key in ("importers", "packages", "snapshots", "catalogs", "time")
    )
    importers, snapshots, locked = importers or {".": single}, snapshots or packages, Locked()
    # An override or a patch counts for whoever has its package; if nobody does, for all.
    rules = defaultdict(list)
    for field in _BY_PACKAGE:
        for selector, value in (document.pop(field, None) or {}).items():
            rules[_name(re.split(r"(?<![@ |])>(?![=\d])", selector)[-1])].append(
                (field, selector, value)
            )

    def target(owner: str, name: str, version: Any) -> list[str]:
        version = str(version)
        if version.startswith("link:"):
            folder = os.path.normpath(os.path.join(owner, version[5:]))
            return [f"project {folder}"] * (folder in importers)
        return [
            next(
                key
                for key in (f"{name}@{version}", f"/{name}@{version}", version)
                if key in snapshots
            )
        ]

    for key, snapshot in snapshots.items():
        entry = {**(packages.get(key.partition("(")[0]) or {}), **(snapshot or {})}
        entry.pop("dev", None)
        edges = [
            to
            for field in _FIELDS
            for pair in entry.get(field, {}).items()
            for to in target("", *pair)
        ]
        locked.add(key, [key, entry, rules.get(_name(key))], edges)
    for folder, entry in importers.items():
        wanted = {
            name: each for field in _FIELDS for name, each in (entry or {}).get(field, {}).items()
        }
        specifiers = {
            name: str(each["specifier"]).partition("catalog:") for name, each in wanted.items()
        }
        listed = [
            catalogs.get(s[2] or "default", {}).get(name) for name, s in specifiers.items() if s[1]
        ]
        edges = [
            to for name, each in wanted.items() for to in target(folder, name, each["version"])
        ]
        locked.projects["" if folder == "." else folder] = locked.add(
            f"project {folder}", [entry, listed], edges
        )
    unused = [rules[name] for name in sorted(rules.keys() - set(map(_name, snapshots)))]
    root = [locked.projects[""]] if "" in locked.projects else []
    locked.shared.append(locked.add("settings", [earlier, document, unused], root))
    return locked


def _name(key: str) -> str:
    match = _NAME.match(key)
    return match[1] if match else key


def without_what_is_locked(workspace_file: bytes) -> bytes:
    """`pnpm-workspace.yaml`, less the sections whose effect the lockfile shows."""
    return re.sub(
        rb"(?m)^(?:catalogs?|overrides|patchedDependencies):.*\n?(?:[ \t].*\n?|\r?\n)*",
        b"",
        workspace_file,
    )
