"""Lists the files that are not ignored, so that the check notices one that comes or goes."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator

from vxgen_runtime.base import layout
from vxgen_runtime.files.ignore import Ignore
from vxgen_runtime.files.witness import Witness
from vxgen_runtime.plan import sources
from vxgen_runtime.tools.facts import FOLDERS

from ..disk import Disk


def files(disk: Disk, ignore: Ignore, top: str, skipped: Collection[str]) -> Iterator[str]:
    """Below `top`, less the paths in `skipped`. No link to a folder is followed."""
    seen, pending = Witness(), [top]
    for folder in pending:
        rules = ignore.inside(folder, seen)
        for name in disk.names(sources.NAMES, folder):
            path = layout.prefix(folder) + name
            if name in FOLDERS or path in skipped:
                continue
            is_folder = os.path.isdir(path) and not os.path.islink(path)
            if rules.matches(path, is_folder):
                continue
            if is_folder:
                pending.append(path)
            elif os.path.isfile(path):
                yield path
