"""Whether a result from before observing was switched on may stay, until its task next runs.

Nobody saw what it read. Its declared key must hold, and since a task most often leaves undeclared
what lies in its project or is a config above it, none of those files may have been written since.
"""

from __future__ import annotations

import os

from vxgen_runtime.base import layout
from vxgen_runtime.builds.context import Context
from vxgen_runtime.files import witness
from vxgen_runtime.model.hints import Iterator
from vxgen_runtime.model.tasks import Cached

from .traces.view import View

_OURS = ("vx.workspace.", "vx.config.", "vx-lock.json", ".gitignore")  # as `vxgen init` writes
_PROSE = ".md"


def written_since(context: Context, task: Cached, now: View, moment: int) -> str:
    """The first such file, or empty."""
    above = (path for each in layout.lineage(task.dir)[1:] for path in _names(each, False))
    configs = (path for path in above if not path.endswith(_PROSE))
    for group in (configs, _below(context, task.dir, now)):
        for path in group:
            if (sig := witness.of(path)) and witness.changed_at(sig) >= moment:
                is_ours = os.path.basename(path).startswith(_OURS)
                if not (
                    is_ours
                    or context.sets.ignore.ignores(path)
                    or now.masks.hides(path, False, None)
                ):
                    return path
    return ""


def _names(folder: str, folders: bool) -> list[str]:
    try:
        with os.scandir(folder or ".") as found:
            names = [each.name for each in found if each.is_dir(follow_symlinks=False) == folders]
    except OSError:
        return []
    return [layout.prefix(folder) + name for name in sorted(names)]


def _below(context: Context, folder: str, now: View) -> Iterator[str]:
    yield from _names(folder, False)
    for each in _names(folder, True):
        if not (now.zones.is_unlisted(each) or now.zones.is_project(each)):
            if not context.sets.ignore.rules(each).buried:
                yield from _below(context, each, now)
