"""What the tests of observing share."""

import shutil

from rig import cached

A = "packages/a"
OUT = "mkdir -p dist; "


def declared(command, deps=()):
    return cached(command, inputs=["**"], deps=deps)


def elsewhere(ws):
    """A fresh checkout with the same cache."""
    shutil.rmtree(ws.root.parent / "clone", ignore_errors=True)
    other = ws.clone()
    other.take_runs()
    shutil.copytree(ws / ".vx/cache", other / ".vx/cache")
    return other
