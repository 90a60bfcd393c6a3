"""Node, Bun, Deno and Python: their names, their versions, and the files that pin one."""

from __future__ import annotations

import os

from ..base import layout, storage

#: How many numbers of its version count.
_PARTS = {"node": 1, "nodejs": 1, "bun": 1, "deno": 1, "python": 2, "pypy": 2}
_VERSION_FILES = (
    *(".nvmrc", ".node-version", ".python-version", ".tool-versions", ".prototools"),
    *("mise.toml", ".mise.toml"),
)
_PATIENCE = 30


def family(path: str) -> str:
    """Empty if it is not named like an interpreter."""
    name = os.path.basename(path).removesuffix(".exe").rstrip("0123456789.t")
    return name if name in _PARTS else ""


def pins_a_version(folder: str) -> bool:
    base = layout.prefix(folder)
    if any(os.path.exists(base + name) for name in _VERSION_FILES):
        return True
    return b'"volta"' in (storage.read(f"{base}package.json") or b"")


def ask(path: str, folder: str, env: dict[str, str]) -> str:
    """Its version in that folder, or `?`."""
    import re
    import subprocess

    try:
        said = subprocess.run(
            [path, "--version"],
            cwd=folder or ".",
            env=env,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_PATIENCE,
        )
    except (OSError, subprocess.TimeoutExpired):
        return "?"
    number = re.search(rb"\d+(\.\d+)*", said.stdout or said.stderr)
    if said.returncode or not number:
        return "?"
    return ".".join(number[0].decode().split(".")[: _PARTS[family(path)]])
