"""The workspace's lockfiles, cut down to some of its projects."""

from __future__ import annotations

import os

from vxgen_runtime.base import layout
from vxgen_runtime.base.errors import UserError

from ..dataclass import dataclass, field
from ..discover import npm, uv
from ..discover.model import Workspace
from ..disk import MAX_LOCKFILE_SIZE, Disk
from ..installed import bun, digests, pnpm_subset, settings, uv_subset, yarn
from ..installed import npm as npm_lock
from ..installed.graph import ODDITIES, Pruned, Subset, Unknown

_PNPM = "pnpm-lock.yaml"
_PRUNERS = {
    _PNPM: pnpm_subset.prune,
    "package-lock.json": npm_lock.prune,
    "npm-shrinkwrap.json": npm_lock.prune,
    "yarn.lock": yarn.prune,
    "bun.lock": bun.prune,
    uv.LOCKFILE: uv_subset.prune,
}


@dataclass
class Locks:
    files: dict[str, bytes] = field(default_factory=dict)
    linked: set[str] = field(default_factory=set)  # as in `Pruned`, if inside the workspace
    copied: set[str] = field(default_factory=set)
    #: By setting, the selectors that pnpm's lockfile no longer has. Its settings must agree.
    unused: dict[str, set[str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def _inside(paths: set[str]) -> set[str]:
    return set(filter(layout.is_below, map(os.path.normpath, paths)))


def prune(workspace: Workspace, subset: Subset, disk: Disk) -> Locks:
    manager, found = workspace.manager.name, Locks()
    read = ((path, disk.read(path, MAX_LOCKFILE_SIZE)) for path in digests.FILES)
    files = {path: data for path, data in read if data is not None}
    paths = [path for path, name in npm.LOCKFILES.items() if name == manager and path in files][:1]
    paths += [uv.LOCKFILE] * (uv.LOCKFILE in files)
    if not paths and "package.json" in files and workspace.root.manifests:
        found.warnings.append(
            f"there is no lockfile of {manager} to prune; install first, if you want one"
        )
    for path in paths:
        if path not in _PRUNERS:
            raise UserError(
                f"{path} is binary; run `bun install --save-text-lockfile` to get a bun.lock"
            )
        context = settings.context(path, files, [each.dir for each in workspace.members])
        try:
            pruned = _PRUNERS[path](path, files[path], context, subset)
        except ODDITIES as error:
            why = f": {error}" if isinstance(error, (UserError, Unknown)) and str(error) else ""
            problem = f"{path} is not in a form that vxgen can prune{why}"
            if path != uv.LOCKFILE:
                raise UserError(f"{problem}; write it again with a recent {manager}") from None
            # `uv sync --frozen` can still use it.
            found.warnings.append(f"{problem}; it is copied whole")
            pruned = Pruned(files[path], set(), set())
        found.files[path] = pruned.data
        found.linked |= _inside(pruned.linked)
        found.copied |= _inside(pruned.copied)
    if _PNPM in found.files:
        before, after = (pnpm_subset.selectors(_PNPM, each[_PNPM]) for each in (files, found.files))
        found.unused = {name: before[name] - after[name] for name in before}
    return found
