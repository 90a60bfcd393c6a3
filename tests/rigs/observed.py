"""What the tests of observing share."""

import shutil

from rig import cached

A = "packages/a"
BUILD = ["a#build"]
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


def unwiped(command, inputs=("**",)):
    task = cached(command, inputs)
    task["cache"]["outputs"]["wipe"] = False
    return task


def check(command):
    return cached(command, ["**"], [])


def doubt(ws):
    return ws.vxgen("why", "a#build").stdout.partition("must match, as ")[2]
