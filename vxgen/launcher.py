"""The shell words that start this installation's runtime."""

from __future__ import annotations

import os
import sys

import xxhash

import vxgen_runtime


def argv() -> list[str]:
    libraries = [os.path.dirname(os.path.dirname(xxhash.__file__))]
    for name in ("zstandard", "bracex", "regress", "grpc"):
        libraries += [path for path in sys.path if os.path.isdir(f"{path}/{name}")][:1]
    script = os.path.join(os.path.dirname(vxgen_runtime.__file__), "launch.py")
    return [sys.executable, "-I", "-S", "-Xutf8", script, os.pathsep.join(dict.fromkeys(libraries))]
