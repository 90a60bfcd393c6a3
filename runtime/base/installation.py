"""Where this vxgen is installed: by pip and its like, or by npm with a Python of its own."""

from __future__ import annotations

import os
import sys

#: Only at the top of a platform's npm package. It holds a digest of all the rest.
MARK = "vxgen-build"
FROM_NPM = os.path.exists(f"{sys.prefix}/{MARK}")


def python() -> list[str]:
    """Starts a Python that can import vxgen. A user's PYTHON* variables are not meant for ours."""
    return [sys.executable, "-I" if FROM_NPM else "-P"]


def launch(*words: str) -> list[str]:
    """Starts the runtime in a new Python, which finds the libraries that this one does."""
    script = os.path.join(os.path.dirname(os.path.dirname(__file__)), "launch.py")
    libraries = os.pathsep.join(filter(os.path.isabs, sys.path))
    return [sys.executable, "-I", "-S", "-Xutf8", script, libraries, *words]


def how_to_get(extra: str) -> str:
    return use_wheel(f"with [{extra}]") if FROM_NPM else f"install vxgen[{extra}]"


def use_wheel(how: str) -> str:
    return (
        f"the npm package lacks it, so install vxgen's wheel {how},"
        " and run that with VX_HAND_OVER=0"
    )


def is_gone() -> bool:
    return not os.path.exists(sys.executable)


def why_gone() -> str:
    return f"vxgen was removed from {sys.prefix} while it ran; install it, and build again"
