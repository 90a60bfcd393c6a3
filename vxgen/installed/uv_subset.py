"""Cuts a `uv.lock` down, leaving the lines that stay as they were."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Iterator
from typing import Any

from vxgen_runtime.base import layout, storage

from .. import formats
from . import uv
from .graph import Context, Pruned, Subset, Unknown

_LOCAL = ("editable", "virtual", "directory", "path")
_MEMBERS = re.compile(r"(?m)^members = \[[^\]]*\]\n")


def prune(path: str, data: bytes, context: Context, subset: Subset) -> Pruned:
    text = formats.text.decode(path, data).replace("\r\n", "\n")
    document, locked = tomllib.loads(text), uv.parse(path, data, context)
    packages = document.get("package", [])
    head, *blocks = re.split(r"(?m)^(?=\[\[package\]\]$)", text)
    if len(blocks) != len(packages):
        raise Unknown
    listed = document.get("manifest", {}).get("members", ())
    members = {_path(each): at for at, each in enumerate(packages) if each.get("name") in listed}
    names = {folder: packages[at]["name"] for folder, at in members.items()}
    if not (gone := members.keys() - subset.folders):
        return Pruned(data, set(members), set(map(_path, packages)) - members.keys())
    starts = [str(at) for folder, at in members.items() if folder not in gone]
    needed = locked.sound_from([*starts, uv.GROUPS])
    kept = [at for at in range(len(packages)) if str(at) in needed]
    head = _with_members(head, {f: name for f, name in names.items() if f not in gone})
    text = "\n\n".join(each.rstrip() for each in [head, *(blocks[at] for at in kept)]) + "\n"
    paths = {_path(packages[at]) for at in kept}
    manifests = {folder: _manifest(folder) for folder in ("", *members)}
    shaping = _narrowing(manifests, gone) | _conflicting(document, manifests, names)
    return Pruned(text.encode(), paths & members.keys() | shaping, paths - members.keys())


def _path(package: dict[str, Any]) -> str:
    """Empty for the root, and for what is fetched."""
    found = os.path.normpath(next(filter(None, map(package.get("source", {}).get, _LOCAL)), "."))
    return "" if found == "." else str(found)


def _manifest(folder: str) -> dict[str, Any]:
    path = f"{layout.prefix(folder)}pyproject.toml"
    return dict(formats.parse(path, storage.read(path) or b""))


def _with_members(head: str, members: dict[str, str]) -> str:
    """uv lists none if the root is the only one."""
    rows = "".join(f'    "{name}",\n' for name in sorted(members.values()))
    head = _MEMBERS.sub(f"members = [\n{rows}]\n" * bool(members.keys() - {""}), head, count=1)
    return re.sub(r"(?m)^\[manifest\]\n(\n|\Z)", "", head)


def _conflicting(
    document: dict[str, Any], manifests: dict[str, Any], names: dict[str, str]
) -> set[str]:
    """Markers all over the lock may rest on a conflict, so its members cannot be taken out."""
    named = {each["package"] for listed in document.get("conflicts", ()) for each in listed}
    return {
        folder
        for folder, name in names.items()
        if name in named or manifests[folder].get("tool", {}).get("uv", {}).get("conflicts")
    }


def _bounds(requires: str) -> Iterator[tuple[str, tuple[int, ...]]]:
    """Each as its side, and a value that is greater the less it allows."""
    for operator, version, wild in re.findall(r"([<>=~!]+)\s*(\d+(?:\.\d+)*)(\.\*)?", requires):
        given = [*map(int, version.split("."))]
        low = high = (*given, 0, 0)[:3]
        stem = given[:-1] if operator == "~=" else given if wild else []
        if stem:
            high = (*stem[:-1], stem[-1] + 1, 0, 0)[:3]
        if operator == "!=":
            yield f"not {version}{wild}", ()
            continue
        if operator[0] != "<":
            yield "low", (*low, operator == ">")
        if operator[0] != ">":
            yield "high", (*(-each for each in high), operator == "<" or bool(stem))


def _narrowing(manifests: dict[str, Any], gone: set[str]) -> set[str]:
    """The lock is for the Pythons that all members allow. For more, uv would resolve afresh."""
    tightest: dict[str, tuple[tuple[int, ...], bool, str]] = {}
    for folder, manifest in manifests.items():
        for side, bound in _bounds(manifest.get("project", {}).get("requires-python", "")):
            claim = bound, folder not in gone, folder
            tightest[side] = max(claim, tightest.get(side, claim))
    return {folder for _, _, folder in tightest.values()}
