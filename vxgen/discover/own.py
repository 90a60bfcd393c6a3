"""The vxgen that a workspace installs for itself, and the Bun that npm puts beside it."""

from __future__ import annotations

import os
import sys

from vxgen_runtime.base import storage

#: Where the packages `vxgen` and `vxgen-turbo` may lie. The second is mostly aliased.
FOLDERS = ("node_modules/vxgen", "node_modules/turbo", "node_modules/vxgen-turbo")
LAUNCHER = "launch-vxgen.js"  # in each of them, and in no namesake
_UNPLUGGED = ".yarn/unplugged"  # where Plug'n'Play keeps packages that hold programs
_CPUS = ("x64", "arm64") if os.uname().machine == "x86_64" else ("arm64", "x64")
# A Mac runs either, and Node need not be of our kind.
_PLATFORMS = [f"@vxgen/{sys.platform}-{cpu}" for cpu in _CPUS[: 1 + (sys.platform == "darwin")]]
_BUN = f"@oven/bun-{sys.platform}-{_CPUS[0].replace('arm64', 'aarch64')}"


def installations(root: str) -> list[str]:
    """The real path of each that is in this folder, as its `sys.prefix` has it."""
    fronts = [f"{root}/{each}" for each in FOLDERS if os.path.exists(f"{root}/{each}/{LAUNCHER}")]
    found = [_resolved(name, each) for each in fronts for name in _PLATFORMS]
    if os.path.exists(f"{root}/.pnp.cjs"):
        found += [_unplugged(name, f"{root}/{_UNPLUGGED}") for name in _PLATFORMS]
    found += [f"{root}/.venv"] * os.path.exists(f"{root}/.venv/bin/vxgen")
    return [os.path.realpath(each) for each in found if each]


def bun() -> str:
    """Empty if there is none: only the package `vxgen` depends on it."""
    beside = os.path.normpath(f"{sys.prefix}/../../../..")  # if we are unplugged too
    found = _resolved(_BUN, FOLDERS[0]) or _resolved(_BUN, sys.prefix) or _unplugged(_BUN, beside)
    return found and f"{found}/bin/bun"


def _resolved(name: str, start: str) -> str:
    """As Node would find it from there."""
    folder = os.path.realpath(start)
    while not os.path.isdir(found := f"{folder}/node_modules/{name}"):
        if not folder:
            return ""
        folder = folder.rpartition("/")[0]
    return found


def _unplugged(name: str, folder: str) -> str:
    copies = (each for each in storage.names(folder) if each.startswith(name.replace("/", "-")))
    return next(filter(os.path.isdir, (f"{folder}/{e}/node_modules/{name}" for e in copies)), "")
