"""Moves outputs that were made elsewhere to the same paths in the workspace."""

from __future__ import annotations

import os
import shutil

from ..base import layout, storage
from ..base.errors import UserError


def bring_back(folder: str, written: dict[str, bool]) -> None:
    """`written` maps paths to whether they are folders. One that `folder` lacks is removed."""
    modes = []
    for path, is_dir in sorted(written.items()):
        made, above = f"{folder}/{path}", layout.parent(path)
        if os.path.islink(above):
            raise UserError(f"{above} is a symlink, and outputs are never written through one")
        if not os.path.lexists(made):
            if not is_dir:
                storage.remove(path)
        elif is_dir:
            modes.append((path, os.stat(made).st_mode))
            os.chmod(made, 0o700)
            os.makedirs(path, exist_ok=True)
        else:
            os.makedirs(above or ".", exist_ok=True)
            storage.remove(path)
            shutil.move(made, path)
    for path, mode in reversed(modes):
        os.chmod(path, mode)
