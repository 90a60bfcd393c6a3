"""Cuts a `pnpm-lock.yaml` down, leaving the lines that stay as they were."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from ..discover import specifiers
from ..formats import yaml_edit
from . import pnpm
from .graph import Context, Pruned, Subset, Unknown, local_paths, without_dev

_DEV = "devDependencies"
_FILE = re.compile(r"(?:@?[^@(]+@)?file:([^(]*)")


def prune(path: str, data: bytes, _context: Context, subset: Subset) -> Pruned:
    earlier, text, document = pnpm.read(path, data)
    importers = document.get("importers") or {}
    kept = {
        folder: without_dev(entry or {}, subset.dropped)
        for folder, entry in importers.items()
        if folder == "." or folder in subset.folders
    }
    needed = pnpm.graph(document | {"importers": kept}, [], []).needed_by(subset.folders)
    plain = {key.partition("(")[0] for key in needed}
    names = {key.lstrip("/") for key in plain} | set(map(pnpm.package_name, plain))

    def is_patched(selector: str) -> bool:
        name = pnpm.package_name(selector)
        is_exact = re.fullmatch(r"@\d+\.\d+\.\d+\S*", selector[len(name) :])
        return (selector if is_exact else name) in names

    wanted = [pair for entry in kept.values() for pair in _wanted(entry)]
    left_behind = set(map(pnpm.package_name, document.get("packages") or ())) - names
    left_behind -= {name for name, _ in wanted}

    def is_overridden(selector: str) -> bool:
        """One that reaches nothing is in every key, so it must not come to reach nothing."""
        replaces = re.search(r":|^-$", str(document["overrides"][selector]))
        return bool(replaces) or pnpm.overridden(selector) not in left_behind

    keeps: dict[str, Callable[[str], bool]] = {
        "importers": kept.__contains__,
        "snapshots": needed.__contains__,
        "packages": (plain if "snapshots" in document else needed).__contains__,
        "patchedDependencies": is_patched,
        "overrides": is_overridden,
        "time": plain.__contains__,
    }
    sections = []
    for section in re.split(r"(?m)^(?=\w)", text):
        name = section.partition(":")[0]
        if name in keeps and document[name]:
            section = _filtered(section, document[name], keeps[name])
        if name == "catalogs":
            section = _catalogs(section, document[name] or {}, wanted)
        for folder in kept if name == "importers" else ():
            for each in sorted(
                subset.dropped.intersection((importers[folder] or {}).get(_DEV, ()))
            ):
                section = _without_dev(section, folder, each, kept[folder])
        sections.append(section)
    text = "\n---\n".join([*earlier, "".join(sections).rstrip("\n") + "\n"])
    return Pruned(text.encode(), *_paths(document, kept, needed))


def _wanted(entry: dict[str, Any] | None) -> list[tuple[str, Any]]:
    return [pair for field in pnpm.FIELDS for pair in (entry or {}).get(field, {}).items()]


def _paths(
    document: dict[str, Any], importers: dict[str, Any], needed: set[str]
) -> tuple[set[str], set[str]]:
    """Those that are linked, and those that are copied."""
    snapshots = document.get("snapshots") or document.get("packages") or {}
    direct = [(folder, each) for folder, entry in importers.items() for _, each in _wanted(entry)]
    versions = [(folder, str(each["version"])) for folder, each in direct]
    versions += [(".", str(v)) for k in needed & snapshots.keys() for _, v in _wanted(snapshots[k])]
    linked = {f"{folder}/{each[5:]}" for folder, each in versions if each.startswith("link:")}
    files = {found[1] for _, each in versions if (found := _FILE.match(each))}
    # An injected project reads `file:` too, but has to be built before its copy is of any use.
    specs = [(folder, str(each["specifier"])) for folder, each in direct]
    specs += [(".", str(each)) for each in (document.get("overrides") or {}).values()]
    asked = {specifiers.locate(f, path) for f, spec in specs for path in local_paths([spec])}
    return linked | files, files & asked


def _catalogs(section: str, catalogs: dict[str, Any], wanted: list[tuple[str, Any]]) -> str:
    """Only the entries in use, as pnpm would write them."""
    specs = ((name, str(each["specifier"]).partition("catalog:")) for name, each in wanted)
    used = {(parts[2] or "default", name) for name, parts in specs if parts[1]}
    head, *blocks = _blocks(section, catalogs)
    left = "".join(
        _filtered(block, entries, {n for c, n in used if c == str(key)}.__contains__, 4)[:-1]
        for (key, entries), block in zip(catalogs.items(), blocks, strict=True)
    )
    return f"{head}{left}\n" if left else ""


def _blocks(section: str, entries: dict[str, Any], indent: int = 2) -> list[str]:
    """Its head, then the lines of each entry."""
    found = re.split(rf"(?m)^(?= {{{indent}}}[^\s:#])", section)
    if len(found) != len(entries) + 1:
        raise Unknown
    return found


def _filtered(
    section: str, entries: dict[str, Any], keeps: Callable[[str], bool], indent: int = 2
) -> str:
    head, *blocks = _blocks(section, entries, indent)
    left = "".join(block for key, block in zip(entries, blocks, strict=True) if keeps(str(key)))
    return f"{head}{left.rstrip()}\n\n" if left else ""


def _without_dev(section: str, folder: str, name: str, left: dict[str, Any]) -> str:
    if left:
        return yaml_edit.remove(section, ("importers", folder, _DEV, name))
    # An importer must stay, even with nothing in it.
    return re.sub(rf"(?m)^(  '?{re.escape(folder)}'?:)\n(?:    .*\n)+", r"\1 {}\n", section)


def selectors(path: str, data: bytes) -> dict[str, set[str]]:
    """Those of its overrides and of its patches."""
    document = pnpm.read(path, data)[2]
    return {field: set(map(str, document.get(field) or ())) for field in pnpm.BY_PACKAGE}
