"""Moves outputs that were made elsewhere to the same paths in the workspace."""

from __future__ import annotations

import os
import shutil

from ..base import layout
from ..base.errors import UserError
from ..files import discard, outputs


def bring_back(folder: str, written: dict[str, bool], claim: discard.Claim, began: int) -> None:
    """`written` maps paths to whether they are folders. One that `folder` lacks is removed.

    The command has replaced what was here when it `began`, but not what anyone has put here since.
    """
    files = [path for path, is_dir in written.items() if not is_dir]
    coming = {path for path in files if os.path.lexists(f"{folder}/{path}")}
    for above in sorted({each for path in written for each in layout.lineage(path)[1:2]}):
        if not (above in written and not written[above]) and os.path.islink(above):
            raise UserError(f"{above} is a symlink, and outputs are never written through one")
    found = outputs.table_of(files)
    replaced = {path: e for path, e in found.items() if os.lstat(path).st_ctime_ns < began}
    discard.discard(found, claim.replace(written=replaced))
    modes = []
    for path, is_dir in sorted(written.items()):
        made = f"{folder}/{path}"
        if is_dir and os.path.lexists(made):
            modes.append((path, os.stat(made).st_mode))
            os.chmod(made, 0o700)
            os.makedirs(path, exist_ok=True)
        elif path in coming:
            os.makedirs(layout.parent(path) or ".", exist_ok=True)
            shutil.move(made, path)
    for path, mode in reversed(modes):
        os.chmod(path, mode)
