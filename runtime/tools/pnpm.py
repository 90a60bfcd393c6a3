"""pnpm's injected copies of workspace packages. `npm/` has how it starts a script."""

from __future__ import annotations

import os
import re

from ..base import storage
from .npm import npmrc

IN_INJECTED_NAMES = "file+"
_INJECTED = re.compile(r"/\.pnpm/(?:[^/]*@)?file\+")
_ONLY_SYNC = ("--config.shell-emulator=false", "--config.verify-deps-before-run=false")


def is_injected(path: str) -> bool:
    return bool(_INJECTED.search(path))


def may_inject(project: str) -> bool:
    installed = storage.read("node_modules/.modules.yaml") or b""
    _, found, rest = installed.partition(b"injectedDeps")
    return bool(found) and os.fsencode(project) in rest


def words_to_sync(script: str, search_path: str) -> list[str]:
    """It alone knows which files a copy gets, so it runs the script with `true` for a shell."""
    # By its path: it would read the bare word as a boolean, and use the real shell.
    true = npmrc.locate("true", {"PATH": f"{os.defpath}:{search_path}"}) or "/usr/bin/true"
    return ["pnpm", f"--config.script-shell={true}", *_ONLY_SYNC, "run", script]
