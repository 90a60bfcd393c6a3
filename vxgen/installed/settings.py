"""Of each file of install settings, the part that can change what is installed.

Left out is what the lockfile shows by project, and what differs between machines: a token that
CI writes into `.npmrc` must not cost it every hit.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

from vxgen_runtime.base import storage
from vxgen_runtime.base.errors import UserError

from .. import formats
from .graph import Context
from .root_scripts import RootScripts

# They may hold secrets, so they are in no file set, where a cluster would be sent them.
FILES: tuple[str, ...] = (
    ".npmrc",
    ".yarnrc",
    ".yarnrc.yml",
    "bunfig.toml",
    "uv.toml",
    ".python-version",
)
FILES += (".pnpmfile.cjs", ".pnpmfile.mjs")
_OF_THE_MACHINE = re.compile(
    r"(?i)[#;]|//|_|.*(registry|registries|scopes|proxy|whitelist)$|(npm)?(always-?)?auth"
    r"|npmpublish|npmregistry|email|username|(https)?(ca|cert|key)(file(path)?)?$|strict-ssl"
    r"|(store|state|cache|global)-?(dir|folder)?$|fetch-|network-|loglevel|fund$|audit$"
    r"|update-notifier|lastupdatecheck|enabletelemetry"
)
_BY_PROJECT = ("catalog", "catalogs", "overrides", "patchedDependencies")
_OF_RESOLVING = ("minimumReleaseAge", "minimumReleaseAgeExclude")  # the lockfile has the outcome
_DESCRIPTIVE = frozenset(
    {"description", "keywords", "author", "contributors", "license", "homepage", "bugs"}
    | {"repository", "funding"}
)
_OF_MANIFEST = ("name", "dependencies", "devDependencies", "optionalDependencies", "resolutions")
_OF_YARNRC = ("nodeLinker", "packageExtensions", "catalog", "catalogs")
_HOISTING = ("node-linker", "shamefully-hoist", "public-hoist-pattern")


def _without(table: Any, keys: Any) -> Any:
    return {key: value for key, value in table.items() if key not in keys}


def _portable(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if not _OF_THE_MACHINE.match(key)}


def lines(data: bytes) -> list[tuple[str, str]]:
    """`key=value`, `key[]=value` or `key "value"`."""
    pairs = re.findall(r"(?m)^[ \t]*([^\s=]+)[ \t]*=?(.*)", data.decode(errors="replace"))
    return [(key.strip('"').removesuffix("[]"), value.strip().strip("'\"")) for key, value in pairs]


def _relevant(path: str, data: bytes, by_pnpm: bool) -> Any:
    if path in (".npmrc", ".yarnrc"):
        return [pair for pair in lines(data) if not _OF_THE_MACHINE.match(pair[0])]
    if path == "pyproject.toml":
        return _without(formats.parse(path, data).get("tool", {}).get("uv", {}), ["workspace"])
    if path in (".yarnrc.yml", "bunfig.toml"):
        found = _portable(formats.parse(path, data) or {})
        install = _portable(found.pop("install", {}))
        return found | ({"install": install} if install else {})
    if path == "pnpm-workspace.yaml" and by_pnpm:
        return _without(formats.parse(path, data) or {}, _BY_PROJECT + _OF_RESOLVING)
    if path == "package.json":
        found = _without(formats.parse(path, data, strict=False), _DESCRIPTIVE)
        scripts = RootScripts(found.pop("scripts", {})).run_by_install()
        # Which folders are projects shows in the graph, and `prune` drops some from the list.
        if isinstance(listed := found.pop("workspaces", None), dict):
            found["workspaces"] = _without(listed, ["packages"])
        if by_pnpm:
            own = _without(found.get("pnpm", {}), _BY_PROJECT)
            found = _without(found, ("version", "resolutions")) | {"pnpm": own}
        return found | {"scripts": scripts}
    return None


def root_scripts(manifest: bytes | None) -> dict[str, str]:
    """Empty for a manifest that is not as expected, which then counts whole."""
    try:
        found = formats.parse("package.json", manifest or b"{}", strict=False)
        return RootScripts(found.get("scripts", {})).digests()
    except (UserError, AttributeError, TypeError):
        return {}


def essence(path: str, data: bytes, is_locked: bool, by_pnpm: bool) -> bytes:
    """Empty if nothing in it counts. `by_pnpm`: there is a `pnpm-lock.yaml`, and it was read."""
    if path == "package.json" and not is_locked:
        return data  # it is all that says what is installed
    try:
        found = _relevant(path, data, by_pnpm)
    except (UserError, AttributeError, TypeError):
        return data
    return data if found is None else json.dumps(found, default=str).encode() if found else b""


def beside_packages(manifest: bytes | None) -> str:
    """Of the root's, what counts that its lockfile does not show package by package."""
    try:
        found = _relevant("package.json", manifest or b"{}", by_pnpm=True)
        return json.dumps(_without(found, (*_OF_MANIFEST[1:], "overrides")), default=str)
    except (UserError, AttributeError, TypeError):
        return ""


def context(path: str, files: Mapping[str, bytes], folders: Iterable[str]) -> Context:
    """For that lockfile. `folders` are the projects'."""
    if path == "pnpm-lock.yaml":
        return Context(hoists=_pnpm_hoists(files))
    if path != "yarn.lock":
        return Context()
    manifests = {"": _picked("package.json", files.get("package.json"), _OF_MANIFEST)}
    for folder in filter(None, folders):
        if data := storage.read(manifest := f"{folder}/package.json"):
            manifests[folder] = _picked(manifest, data, _OF_MANIFEST)
    return Context([], manifests, _picked(".yarnrc.yml", files.get(".yarnrc.yml"), _OF_YARNRC))


def _picked(path: str, data: bytes | None, keys: Iterable[str]) -> dict[str, Any]:
    try:
        found = formats.parse(path, data or b"{}", strict=False)
        return {key: found[key] for key in keys if found.get(key)}
    except (UserError, AttributeError):
        return {}


def _pnpm_hoists(files: Mapping[str, bytes]) -> list[str]:
    """Patterns of the names that pnpm may put where every project finds them."""
    pairs = [pair for pair in lines(files.get(".npmrc", b"")) if pair[0] in _HOISTING]
    try:
        table = formats.parse("pnpm-workspace.yaml", files.get("pnpm-workspace.yaml", b"")) or {}
        manifest = formats.parse("package.json", files.get("package.json", b"{}"), strict=False)
        stated = re.match(r"pnpm@(\d{1,4})", str(manifest.get("packageManager")))
        for name in _HOISTING:
            value = table.get(re.sub(r"-(.)", lambda match: match[1].upper(), name), [])
            pairs += [(name, str(each)) for each in (value if isinstance(value, list) else [value])]
    except (UserError, AttributeError):
        return ["*"]
    found = [value for name, value in pairs if name == "public-hoist-pattern"]
    if any(name != _HOISTING[2] and v.lower() not in ("isolated", "false") for name, v in pairs):
        return ["*"]
    return found + ["*eslint*", "*prettier*"] * (not stated or int(stated[1]) < 10)
