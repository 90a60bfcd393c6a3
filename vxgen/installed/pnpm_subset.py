"""Cuts a `pnpm-lock.yaml` down, leaving the lines that stay as they were."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from ..formats import yaml_edit
from . import pnpm
from .graph import Context, Subset, Unknown, without_dev

_DEV = "devDependencies"


def prune(path: str, data: bytes, _context: Context, subset: Subset) -> bytes:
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

    keeps: dict[str, Callable[[str], bool]] = {
        "importers": kept.__contains__,
        "snapshots": needed.__contains__,
        "packages": (plain if "snapshots" in document else needed).__contains__,
        "patchedDependencies": is_patched,
    }
    sections = []
    for section in re.split(r"(?m)^(?=\w)", text):
        name = section.partition(":")[0]
        if name in keeps and document[name]:
            section = _filtered(section, document[name], keeps[name])
        for folder in kept if name == "importers" else ():
            for each in sorted(
                subset.dropped.intersection((importers[folder] or {}).get(_DEV, ()))
            ):
                section = _without_dev(section, folder, each, kept[folder])
        sections.append(section)
    return "\n---\n".join([*earlier, "".join(sections).rstrip("\n") + "\n"]).encode()


def _filtered(section: str, entries: dict[str, Any], keeps: Callable[[str], bool]) -> str:
    head, *blocks = re.split(r"(?m)^(?=  [^\s:#])", section)
    if len(blocks) != len(entries):
        raise Unknown
    left = "".join(block for key, block in zip(entries, blocks, strict=True) if keeps(str(key)))
    return f"{head}{left.rstrip()}\n\n" if left else ""


def _without_dev(section: str, folder: str, name: str, left: dict[str, Any]) -> str:
    if left:
        return yaml_edit.remove(section, ("importers", folder, _DEV, name))
    # An importer must stay, even with nothing in it.
    return re.sub(rf"(?m)^(  '?{re.escape(folder)}'?:)\n(?:    .*\n)+", r"\1 {}\n", section)


def patches(path: str, data: bytes) -> set[str]:
    """The selectors of its `patchedDependencies`."""
    return set(pnpm.read(path, data)[2].get("patchedDependencies") or ())
