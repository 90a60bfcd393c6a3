"""`uv.lock`, version 1."""

from __future__ import annotations

import os
from collections import defaultdict
from typing import Any

from .. import formats
from .graph import Context, Locked, Unknown

#: The node of the groups of a root that is no project.
GROUPS = "groups"


def parse(path: str, data: bytes, _context: Context) -> Locked:
    """A package's node is its position in the file."""
    document, locked = formats.parse(f"{path}.toml", data), Locked()
    if document["version"] != 1:
        raise Unknown
    packages, by_name = document.pop("package", []), defaultdict(list)
    for at, package in enumerate(packages):
        by_name[package.get("name")].append(at)

    def targets(wanted: list[dict[str, Any]]) -> list[str]:
        """Every extra is taken to be on: which ones are, the lock does not say."""
        return [
            str(at)
            for each in wanted
            for at in by_name[each["name"]]
            if each.get("version") in (None, packages[at].get("version"))
        ]

    for at, package in enumerate(packages):
        with locked.reading(str(at), package.get("name", ""), package):
            if folder := package["source"].get("editable") or package["source"].get("virtual"):
                locked.projects["" if folder == "." else os.path.normpath(folder)] = str(at)
            groups = [
                *package.get("optional-dependencies", {}).values(),
                *package.get("dev-dependencies", {}).values(),
            ]
            locked.add(
                str(at),
                package,
                targets(
                    [
                        *package.get("dependencies", ()),
                        *(each for group in groups for each in group),
                    ]
                ),
            )
    manifest = document.get("manifest", {})
    manifest.pop("members", None)
    root = targets(
        [each for group in manifest.get("dependency-groups", {}).values() for each in group]
    )
    locked.add(GROUPS, None, root)
    root = root + locked.edges.get(locked.projects.get("", ""), [])
    # A root often lists every member just to have it installed.
    tools = [node for node in root if node not in locked.projects.values()]
    locked.shared.append(locked.add("settings", document, tools))
    return locked
