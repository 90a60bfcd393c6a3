"""The inputs that `turbo.json` or `nx.json` names for the whole workspace.

They count for an observed task too, as that is how people name what no task reads. A translation
mixes them with each task's own, and locks hold it so, which is why they are picked out again here.
"""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Mapping
from typing import Any

from vxgen_runtime.base import layout
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.files import globs

from ..discover.model import Workspace
from ..disk import Disk
from .model import FileList, Strings


def _plain(pattern: str) -> str:
    return pattern.removesuffix("/**")


def named(workspace: Workspace, turbo: Mapping[str, Any], disk: Disk) -> frozenset[str]:
    """Patterns from the root. `turbo` has the fields of the root `turbo.json`."""
    found: list[str] = []
    if workspace.turbo:
        from ..adopt.turborepo import globs as turbo_globs
        from ..adopt.turborepo import inputs as turbo_inputs

        found = turbo_globs.from_root(turbo_inputs.global_globs(turbo), "")
    elif workspace.has_nx:
        from ..adopt.nx import graph as nx_graph
        from ..adopt.nx import inputs as nx_inputs

        with contextlib.suppress(UserError):  # if its tasks are wanted, Nx says what is wrong
            found = nx_inputs.global_globs(nx_graph.settings(disk))
    return frozenset(_plain(each) for each in found if each[0] != "!")


def part_of(listed: FileList, folder: str, patterns: Collection[str]) -> FileList | None:
    """What is global in one of a task's lists, under that list's exclusions."""
    if listed.is_global:
        return listed

    def kept(own: Strings, base: str) -> Strings:
        found = [p for p in own if p[0] == "!" or _plain(base + p.removeprefix("./")) in patterns]
        return tuple(found) if any(p[0] != "!" for p in found) else ()

    if not patterns:
        return None
    files = kept(listed.files, globs.escape(layout.prefix(folder)))
    rooted = kept(listed.workspace_files, "")
    return FileList(files, rooted, listed.ignored, is_global=True) if files or rooted else None
