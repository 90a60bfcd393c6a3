"""The package graph: each dependency goes where the package manager would link it."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Sequence

from .model import Member, Workspace

_ALIAS = re.compile(r"(@?[^@]+)@(.*)")
_PATH_PROTOCOLS = ("file", "link", "portal")


def resolve(workspace: Workspace, members: Sequence[Member]) -> dict[str, tuple[str, ...]]:
    """Each member's name, to the names of the members that it depends on."""
    by_name = {dict(each.script_env).get("npm_package_name", ""): each for each in members}
    by_name.pop("", None)
    by_dir = {member.dir or ".": member for member in members}

    def target(owner: Member, name: str, spec: str) -> Member | None:
        if spec.startswith("catalog:"):
            catalog = workspace.catalogs.get(spec.removeprefix("catalog:") or "default", {})
            spec = catalog.get(name, "*")
        protocol, _, rest = spec.partition(":") if ":" in spec else ("", "", spec)
        if protocol in _PATH_PROTOCOLS or rest.startswith((".", "/")):
            return by_dir.get(os.path.relpath(os.path.join(owner.dir, rest) or "."))
        if protocol and (alias := _ALIAS.fullmatch(rest)):
            name, rest = alias[1], alias[2]
        elif protocol and rest in by_name:
            name, rest = rest, "*"
        if protocol == "workspace":
            return by_dir.get(rest) or by_name.get(name)  # Yarn also takes a path from the root
        local = by_name.get(name)
        if local and protocol in ("", "npm") and workspace.links_ranges:
            return local if _satisfies(local.version, rest) else None
        return None

    graph = {}
    for member in members:
        # Turborepo orders nothing by peers, so its repositories may well have cycles of them.
        unordered = member.peers if member.turbo and not member.config else ()
        found = (target(member, *pair) for pair in member.dependencies if pair[0] not in unordered)
        graph[member.name] = tuple(sorted({m.name for m in found if m and m is not member}))
    return graph


@functools.cache
def _satisfies(version: str, wanted: str) -> bool:
    if wanted.strip() in ("", "*", version, f"^{version}", f"~{version}"):
        return True
    from semantic_version import NpmSpec, Version

    try:
        tidy = " ".join(re.sub(r"([<>=~^])\s+", r"\1", wanted).split())
        return bool(NpmSpec(tidy).match(Version.coerce(version.lstrip("v") or "0.0.0")))
    except (ValueError, AttributeError):
        return False  # a tag or a URL, which only a registry can answer
