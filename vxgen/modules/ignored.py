"""Which of a local source's git-ignored files stay out of its module."""

from __future__ import annotations

import os

from vxgen_runtime.cache.rules import link_stays_inside
from vxgen_runtime.files import git
from vxgen_runtime.tools.facts import FOLDERS

from ..discover.intent import Ignored
from . import tree


def left_out(source: str, taken: Ignored) -> tree.Skip:
    if taken is Ignored.ALL or not (listed := _listed(source)):
        return tree.nothing
    if taken is Ignored.NONE:
        return listed.__contains__
    return lambda path: tree.is_skipped(path, listed.__contains__) and _is_clutter(source, path)


def _listed(source: str) -> set[str]:
    # A source that is itself ignored, as a build's product may be, is meant whole.
    if git.run(source, "check-ignore", "-q", ".", check=False, literal=False) is not None:
        return set()
    ask = ("ls-files", "-z", "--others", "--ignored", "--exclude-standard", "--directory")
    return set((git.run(source, *ask, check=False) or "").split("\0")[:-1])


def _is_clutter(source: str, path: str) -> bool:
    """What a tool keeps for itself, or what no module could hold."""
    whole, name = f"{source}/{path}", os.path.basename(path.rstrip("/"))
    if os.path.islink(whole):
        return not link_stays_inside(os.readlink(whole), path.count("/"))
    return (
        name in FOLDERS
        or not os.access(whole, os.R_OK)
        or os.path.exists(f"{whole}/pyvenv.cfg")
        # Cargo tags `target/` too, but what it builds there may be wanted.
        or (name.startswith(".") and os.path.exists(f"{whole}/CACHEDIR.TAG"))
    )
