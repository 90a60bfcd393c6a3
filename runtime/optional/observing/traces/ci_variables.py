"""The variables of a CI job that an observed command may have read.

A key that held the commit would never hit in CI, and one that lacks it is wrong for a build that
stamps it into its outputs. No call shows a variable being read, so this goes by the files read.
"""

from __future__ import annotations

import os
import re

from vxgen_runtime.base import layout, storage
from vxgen_runtime.commands.variables import SESSION
from vxgen_runtime.files import entries
from vxgen_runtime.model.hints import Collection
from vxgen_runtime.model.tasks import Cached

from .seen import Seen

_OF_A_SERVICE = r"(?:GITHUB|GITLAB|CI|RUNNER|ACTIONS|BUILDKITE|CIRCLE)_"
# These name variables without reading them: workflows, prose, and other projects' scripts.
_INERT = (".yml", ".yaml", ".md", ".map", ".d.ts", "package.json")
_LARGEST = 4 << 20


def named(task: Cached, seen: Seen, more: Collection[str]) -> set[str]:
    """For a task that tracks every variable but those of the session, and `more`."""
    if f"!{SESSION}" not in task.inputs.track:
        return set()
    from vxgen_runtime.tools.session import OF_CI

    manifest = f"{layout.prefix(task.dir)}package.json"
    pattern = re.compile(rf"(?:{'|'.join([_OF_A_SERVICE, *map(re.escape, more)])})\w*".encode())
    found = set(pattern.findall(os.fsencode(task.command.text)))
    for path in seen.opened:
        if entries.is_file(seen.first.get(path)) and (
            path == manifest or not path.endswith(_INERT)
        ):
            try:
                if os.path.getsize(path) <= _LARGEST:
                    found.update(pattern.findall(storage.read(path) or b""))
            except OSError:
                continue  # it has removed the file, or could not read it either
    return set(map(bytes.decode, found)) & OF_CI.union(more)
