"""What a Python package's version comes from, for the tasks that build it."""

from __future__ import annotations

import os
import re

from vxgen_runtime.base import layout
from vxgen_runtime.files import globs

from ..dataclass import dataclass
from ..discover import uv
from ..disk import Disk
from ..graph.model import Node
from ..validate.model import FileList, Strings

_BUILDS = re.compile(r"\b(?:uv|hatch|pdm|poetry|-m) build\b|\bpyproject-build\b|\bpip wheel\b")
# Each succeeds without a repository too. `git describe` would not do: each member may have its own
# pattern for tags. The version of an edited tree has the date in it.
_GIT = (
    "git rev-parse HEAD --abbrev-ref HEAD --is-shallow-repository 2>/dev/null || true",
    "git for-each-ref --merged=HEAD refs/tags 2>/dev/null || true",
    "git --no-optional-locks status --porcelain 2>/dev/null"
    ' | sed "s/^[^?].*/$(date -u +%F)/; s/^?.*/untracked/" | sort -u',
)
_OVERRIDES = (
    *("SETUPTOOLS_SCM_*", "VCS_VERSIONING_*", "PDM_BUILD_SCM_VERSION", "SOURCE_DATE_EPOCH"),
    *("UV_DYNAMIC_VERSIONING_*", "POETRY_DYNAMIC_VERSIONING_*"),
)


@dataclass(frozen=True)
class Version:
    runtime: Strings = ()
    track: Strings = ()
    lists: tuple[FileList, ...] = ()


def of(node: Node, disk: Disk) -> Version:
    """Found at each compile, so that it holds for a member that changes its source later."""
    folder = node.project.member.dir
    if not (node.config.cache and _BUILDS.search(node.config.command)):
        return Version()
    source = uv.version_source(disk, folder)
    path = os.path.normpath(os.path.join(folder, source.file))
    is_apart = source.file and not layout.within(path, folder) and not path.startswith(("/", ".."))
    return Version(
        runtime=_GIT * source.git,
        track=_OVERRIDES * source.git + (source.variable,) * bool(source.variable),
        lists=(FileList((), (globs.escape(path),), None),) * bool(is_apart),
    )
