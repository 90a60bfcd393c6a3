"""What an install takes from the checkout, and the workspace's lockfile has no hash of."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from vxgen_runtime.base import layout
from vxgen_runtime.base.errors import UserError

from ..disk import Disk
from . import npm, specifiers
from .links import Linker
from .model import Member, Workspace

EVERYONE = ""
_PATCH_PACKAGE = re.compile(r"\bpatch-package\b(?:[^&;|]*--patch-dir[= ]+['\"]?([^\s&;|'\"]+))?")


def paths(
    workspace: Workspace, members: Sequence[Member], disk: Disk
) -> dict[str, tuple[str, ...]]:
    """Files and folders from the root, by the name of each member that has any, or `EVERYONE`."""
    linker, rules = Linker(workspace, members), workspace.linking

    def linked(owner: Member) -> list[str]:
        specs = [spec for _, spec in owner.dependencies if not spec.startswith("workspace:")]
        if not owner.requires and not any(":" in s or s.startswith((".", "/")) for s in specs):
            return []
        return [target for target, _ in linker.targets(owner) if isinstance(target, str)]

    def with_their_own(starts: list[str]) -> set[str]:
        found: set[str] = set()
        while starts:
            path = starts.pop()
            if path not in found and _is_inside(path):
                found.add(path)
                try:
                    starts += linked(npm.member(disk, path))
                except (UserError, OSError):
                    pass  # the install will say so
        return found

    # An override may reach anyone, through a package that is not ours.
    forced = [
        specifiers.parse(rules.expand(name, each.spec))
        for name, listed in rules.overrides.items()
        for each in listed
    ]
    common = [specifiers.locate("", each.text) for each in forced if each.kind == specifiers.PATH]
    folders = {member.dir for member in members}
    common = [each for each in common if each not in folders] + linked(workspace.root)
    common += [specifiers.locate("", each) for each in rules.patches]
    common += [each for member in (workspace.root, *members) for each in _patch_folders(member)]
    found = {each.name: with_their_own(linked(each)) | {*each.lockfiles} for each in members}
    found[EVERYONE] = with_their_own(common)
    return {name: tuple(sorted(each)) for name, each in found.items() if each}


def _is_inside(path: str) -> bool:
    names = path.split("/")
    possible = path.isprintable() and max(len(each.encode()) for each in names) < 256
    return possible and len(path) < 1024 and names[0] not in ("", "..")


def _patch_folders(member: Member) -> Iterator[str]:
    """`patch-package` edits what is installed, which with hoisting is everyone's."""
    for script in member.scripts.values():
        if "patch-package" in script:
            for folder in _PATCH_PACKAGE.findall(script):
                yield specifiers.locate("", layout.prefix(member.dir) + (folder or "patches"))
