"""Whether a result from before observing was switched on may stay, until its task next runs.

Nobody saw what it read. Its declared key must hold, and since a task most often leaves undeclared
what lies in its project or is a config above it, none of those files may have been written since.
"""

from __future__ import annotations

import os
from itertools import chain

from vxgen_runtime.base import layout
from vxgen_runtime.builds.context import Context
from vxgen_runtime.files import witness
from vxgen_runtime.model.hints import Iterator
from vxgen_runtime.model.tasks import Cached

from .traces import states
from .traces.view import View

_OURS = ("vx.workspace.", "vx.config.", "vx-lock.json", ".gitignore")  # as `vxgen init` writes
_PROSE = ".md"


def written_since(context: Context, task: Cached, now: View, moment: int) -> str:
    """The first such file, or a folder of the project's that may have lost one. Or empty."""
    above = (
        layout.prefix(folder) + name
        for folder in layout.lineage(task.dir)[1:]
        for name, kind in _names(folder)
        if kind != states.FOLDER and not name.endswith(_PROSE)
    )
    for path, is_folder in chain(((each, False) for each in above), _below(context, task.dir, now)):
        if (sig := witness.of(path)) and witness.changed_at(sig) >= moment:
            is_ours = os.path.basename(path).startswith(_OURS)
            is_ignored = not is_folder and context.sets.ignore.ignores(path)
            if not (is_ours or is_ignored or now.masks.hides(path, is_folder, None)):
                return path
    return ""


def _names(folder: str) -> list[tuple[str, str]]:
    return sorted((states.names(folder, None) or {}).items())


def _below(context: Context, folder: str, now: View) -> Iterator[tuple[str, bool]]:
    """Each path, and whether it is a folder. That comes after what it holds."""
    for name, kind in _names(folder):
        path = layout.prefix(folder) + name
        if kind != states.FOLDER:
            yield path, False
        elif not (now.zones.is_unlisted(path) or now.zones.is_project(path)):
            if not context.sets.ignore.rules(path).buried:
                yield from _below(context, path, now)
                yield path, True
