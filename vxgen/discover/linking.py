"""The root's settings that decide what a dependency resolves to."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from vxgen_runtime.base.errors import UserError

from ..disk import MAX_LOCKFILE_SIZE
from . import npm
from .model import BUN, DEV, NPM, PNPM, REGULAR, UNKNOWN, YARN, YARN_1, Linking, Manager, Override
from .pnpm_links import Recorded

# A selector is `name` or `name@range`, after any parents: `a@1>b` for pnpm, `a@1/b` for Yarn.
_BETWEEN = re.compile(r"(?<![@ |])>(?![=\d])")
_STEP = re.compile(r"((?:@[^/@]+/)?[^/@]+)(@[^/]*)?")


def read(root: npm.Root, manager: Manager) -> Linking:
    dialect, ranges, catalogs, lockfile = manager.name, True, _catalogs(root.settings), b""
    if dialect == NPM and not manager.version and not root.locked_by():
        dialect = UNKNOWN
    elif dialect == YARN:
        if manager.version.startswith("1.") or not (manager.version or ".yarnrc.yml" in root.names):
            dialect = YARN_1
        else:
            settings = _optional(root, ".yarnrc.yml")
            ranges = settings.get("enableTransparentWorkspaces") not in (False, "false")
            catalogs |= _catalogs(settings)
    elif dialect == BUN:
        install = _table(_optional(root, "bunfig.toml"), "install")
        ranges = install.get("linkWorkspacePackages") is not False
        ranges = ranges and root.setting("link-workspace-packages") != "false"
    elif dialect == PNPM and root.file == npm.PNPM:
        ranges = root.pnpm_switch("link-workspace-packages", since_9=False, unknown=True)
        lockfile = root.disk.read("pnpm-lock.yaml", MAX_LOCKFILE_SIZE) or b""
    patches = _table(root.manifest, "patchedDependencies").values()
    return Linking(
        dialect,
        ranges,
        catalogs,
        _overrides(root, dialect),
        tuple(each for each in patches if isinstance(each, str)),
        Recorded(lockfile),
    )


def _table(value: Any, key: str) -> dict[str, Any]:
    found = value.get(key) if isinstance(value, dict) else None
    return found if isinstance(found, dict) else {}


def _optional(root: npm.Root, path: str) -> dict[str, Any]:
    try:
        return npm.read_object(root.disk, path)
    except UserError:
        return {}  # its own tool may read more than we do, and the defaults link the most


def _catalogs(settings: dict[str, Any]) -> dict[str, dict[str, str]]:
    found = {"default": settings.get("catalog")} | _table(settings, "catalogs")
    return {
        name: {package: str(spec) for package, spec in entries.items()}
        for name, entries in found.items()
        if isinstance(entries, dict)
    }


def _flattened(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """npm nests what the others write as `parent>name`."""
    pending = list(table.items())
    for key, value in pending:
        if isinstance(value, dict):
            outer = _BETWEEN.split(key)[-1]
            pending += [(key if k == "." else f"{outer}>{k}", v) for k, v in value.items()]
        else:
            yield key, value


def _overrides(root: npm.Root, dialect: str) -> dict[str, list[Override]]:
    tables = [_table(root.manifest, "resolutions")] * (dialect != NPM)
    if dialect == PNPM:
        tables += [_table(each, "overrides") for each in (root.manifest.get("pnpm"), root.settings)]
    elif dialect not in (YARN, YARN_1):
        tables.append(_table(root.manifest, "overrides"))
    own = _table(root.manifest, DEV) | _table(root.manifest, REGULAR)
    found = defaultdict(list)
    for key, value in (pair for table in tables for pair in _flattened(table)):
        steps = [each for part in _BETWEEN.split(key) for each in _STEP.findall(part)]
        if steps := [each for each in steps if each[0] != "**"]:
            (name, limited), parent = steps[-1], steps[-2][0] if steps[1:] else ""
            spec = str(own.get(value[1:], "*") if str(value).startswith("$") else value)
            # Which of its three tables pnpm reads depends on its version.
            certain = not (parent or limited or dialect in (PNPM, UNKNOWN))
            found[name].append(Override(spec, parent, certain))
    return dict(found)
