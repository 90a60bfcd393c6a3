"""`pnpm-lock.yaml`, versions 6 and 9."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from fnmatch import fnmatchcase
from typing import Any

from vxgen_runtime.base import layout

from .. import formats
from .graph import Context, Locked, Unknown

FIELDS = ("dependencies", "devDependencies", "optionalDependencies")
BY_PACKAGE = ("overrides", "patchedDependencies")
_NAME = re.compile(r"/?(@?[^@]+)")


def read(path: str, data: bytes) -> tuple[list[str], str, dict[str, Any]]:
    """The documents of pnpm's own dependencies, then the workspace's as text and as data."""
    *earlier, last = formats.text.decode(path, data).replace("\r\n", "\n").split("\n---\n")
    document = formats.parse(path, last.encode())
    if str(document["lockfileVersion"]).partition(".")[0] not in ("6", "9"):
        raise Unknown
    return earlier, last, document


def parse(path: str, data: bytes, context: Context) -> Locked:
    earlier, _, document = read(path, data)
    if (document.get("settings") or {}).get("excludeLinksFromLockfile"):
        raise Unknown  # it then does not say which projects reach which
    return graph(document, earlier, context.hoists)


def graph(whole: dict[str, Any], earlier: list[str], hoists: list[str]) -> Locked:
    """`hoists` are patterns of the names that any project can import."""
    document = dict(whole)
    single = {field: document.pop(field) for field in FIELDS if field in document}
    importers, packages, snapshots, catalogs, _ = (
        document.pop(key, None) or {}
        for key in ("importers", "packages", "snapshots", "catalogs", "time")
    )
    importers, snapshots, locked = importers or {".": single}, snapshots or packages, Locked()
    # An override or a patch counts for whoever has its package; if nobody does, for all.
    rules = defaultdict(list)
    for field in BY_PACKAGE:
        for selector, value in (document.pop(field, None) or {}).items():
            rules[overridden(selector)].append((field, selector, value))

    # A link leads to what a project publishes, which may lie inside it or not.
    owners = {
        os.path.normpath(os.path.join(folder, entry["publishDirectory"])): folder
        for folder, entry in importers.items()
        if entry and "publishDirectory" in entry
    } | {folder: folder for folder in importers}

    aliases: list[tuple[str, str]] = []

    def around(folder: str) -> list[str]:
        """Node looks in every node_modules on the way up."""
        return [f"project {owners[each]}" for each in layout.lineage(folder) if each in owners]

    def target(owner: str, name: str, version: Any) -> list[str]:
        version = str(version)
        if version.startswith("link:"):
            return around(os.path.normpath(os.path.join(owner, version[5:])))
        keys = (f"{name}@{version}", f"/{name}@{version}", version)
        if (key := next((each for each in keys if each in snapshots), None)) is None:
            raise Unknown(f"depends on {name}@{version}, which has no entry")
        if key == version:
            aliases.append((name, key))
        return [key]

    for key, snapshot in snapshots.items():
        with locked.reading(key, key, snapshot):
            entry = {**(packages.get(key.partition("(")[0]) or {}), **(snapshot or {})}
            entry.pop("dev", None)
            edges = [
                to
                for field in FIELDS
                for pair in entry.get(field, {}).items()
                for to in target("", *pair)
            ]
            locked.add(
                key,
                [key, entry, rules.get(package_name(key))],
                [to for to in edges if to in snapshots],
            )
            locked.see(key, [to for to in edges if to not in snapshots])
    for folder, entry in importers.items():
        node = locked.projects["" if folder == "." else folder] = f"project {folder}"
        with locked.reading(node, folder, entry):
            wanted = {
                name: each
                for field in FIELDS
                for name, each in (entry or {}).get(field, {}).items()
            }
            specifiers = {
                name: str(each["specifier"]).partition("catalog:") for name, each in wanted.items()
            }
            listed = [
                catalogs.get(s[2] or "default", {}).get(name)
                for name, s in specifiers.items()
                if s[1]
            ]
            found = [
                to for name, each in wanted.items() for to in target(folder, name, each["version"])
            ]
            locked.add(node, [entry, listed], [to for to in found if to in snapshots])
            locked.see(
                node, [to for to in found if to not in snapshots] + around(layout.parent(folder))
            )
    named = [*aliases, *((package_name(key), key) for key in snapshots)]
    for name, key in named:
        locked.name(key, name)
    for name, key in _matching(hoists, named):
        locked.hoist(key, name)
    unused = [rules[name] for name in sorted(rules.keys() - set(map(package_name, snapshots)))]
    root = [locked.projects[""]] if "" in locked.projects else []
    locked.shared.append(locked.add("settings", [earlier, document, unused], root))
    locked.general, locked.is_isolated = [earlier, document], "*" not in hoists
    return locked


def _matching(patterns: list[str], named: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """Every version of a name, as the lockfile does not say which is hoisted."""
    wanted = [each for each in patterns if not each.startswith("!")] or ["*"] * bool(patterns)
    return [pair for pair in named if any(fnmatchcase(pair[0], each) for each in wanted)]


def overridden(selector: str) -> str:
    """The package that `parent@1>name@2` is about."""
    return package_name(re.split(r"(?<![@ |])>(?![=\d])", selector)[-1])


def package_name(key: str) -> str:
    match = _NAME.match(key)
    return match[1] if match else key
