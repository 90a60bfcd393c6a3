"""The shell words that start this installation's runtime."""

from __future__ import annotations

import os
import sys

import xxhash

import vxgen_runtime
from vxgen_runtime.base import installation, layout, storage

_LONGEST_FIRST_LINE = 128  # that every system takes after `#!`


def argv() -> list[str]:
    libraries = [os.path.dirname(os.path.dirname(xxhash.__file__))]
    for name in ("zstandard", "bracex", "regress", "dotenv", "grpc"):
        libraries += [path for path in sys.path if os.path.isdir(f"{path}/{name}")][:1]
    script = os.path.join(os.path.dirname(vxgen_runtime.__file__), "launch.py")
    search_path = os.pathsep.join(map(_movable, dict.fromkeys(libraries)))
    return [_movable(sys.executable), "-I", "-S", "-Xutf8", _movable(script), search_path]


def _movable(path: str) -> str:
    """From the root, if it moves with the checkout. A virtual environment does not bear that."""
    is_inside = installation.FROM_NPM and layout.within(path, os.getcwd())
    return os.path.relpath(path) if is_inside else path


def short_argv() -> list[str]:
    """The same through a script in `.vx/`, since Ninja prints the command of an edge that fails."""
    python, *_, script, libraries = argv()
    first = os.fsencode(f"#!{python} -ISXutf8\n")
    usable = len(first) < _LONGEST_FIRST_LINE and len(first.split()) == 2 and first.isascii()
    text = (
        first * usable
        + (
            f"import sys\n__file__ = {script!r}\nsys.argv.insert(1, {libraries!r})\n"
            "exec(compile(open(__file__, 'rb').read(), __file__, 'exec'))\n"
        ).encode()
    )
    if storage.read(layout.EDGE) != text:
        storage.write(layout.EDGE, text)
    try:
        os.chmod(layout.EDGE, 0o755)
    except OSError:
        return argv()
    return [layout.EDGE] if usable and os.access(layout.EDGE, os.X_OK) else argv()
