"""The files that install settings and install scripts name.

Managers keep adding such settings, so any value that is the path of a file counts.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

from vxgen_runtime.base import layout, storage
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.files.ignore import Ignore

from .. import formats
from ..discover import npm, uv
from ..installed import settings
from ..installed.root_scripts import RootScripts

# Any other folder that a setting names is one that the install writes, or a project.
_OF_PACKAGES = ("yarn-offline-mirror", "find-links", "url", "index-url", "extra-index-url")
_SCRIPTS = (".js", ".cjs", ".mjs", ".ts", ".cts", ".mts")
_IMPORT = re.compile(r"""\b(?:require|import|from)\s*\(?\s*["'`](\.\.?/[^"'`\n]*)["'`]""")
# Not a command's other arguments: they are sources, whose edits must not undo a cached install.
_STARTED = re.compile(
    r"(?:^|[;&|]\s*|\b(?:node|bun|tsx|sh|bash|python3?)\s+(?:-\S+\s+)*|--(?:require|import)[= ])"
    r"""["']?(?!-|(?:node|bun|tsx|sh|bash|python3?)\s)([^\s"';&|]+)"""
)


def named_by(files: Mapping[str, bytes | None], ignore: Ignore) -> set[str]:
    """`files` are those of an install so far, each with its new bytes if it has any."""
    found = {path for path in files if os.path.basename(path).startswith(".pnpmfile.")}
    for path, data in files.items():
        folder = layout.parent(path)
        for key, value in _values("", _settings(path, data)):
            whole = _inside(folder, value.removeprefix("file:"))
            if os.path.isfile(whole) or (key in _OF_PACKAGES and os.path.isdir(whole)):
                found.add(whole)
            # These may be secrets, or yet to be built. Yarn marks an optional file with `?`.
            doubtful = [whole[:-1]] if whole.endswith("?") else []
            doubtful += (_inside(folder, each) for each in _STARTED.findall(value) if each != value)
            found.update(p for p in map(_module, doubtful) if p and not ignore.ignores(p))
    pending = list(found)
    while pending:
        fresh = {each for each in _imports(pending.pop()) if not ignore.ignores(each)} - found
        found |= fresh
        pending += fresh
    return found


def _settings(path: str, data: bytes | None) -> Any:
    name = os.path.basename(path)
    if name not in (*settings.FILES, npm.PNPM, uv.MANIFEST, "package.json"):
        return None
    data = data or storage.read(path) or b""
    if name in (".npmrc", ".yarnrc"):
        return [{key: value} for key, value in settings.lines(data)]
    try:
        found = formats.parse(path, data, strict=False)
        if name == "package.json":
            return [found.get("pnpm"), RootScripts(found.get("scripts", {})).run_by_install()]
        if name == uv.MANIFEST:  # a source counts only if the lockfile has it
            return found.get("tool", {}).get("uv", {}) | {"sources": None, "cache-keys": None}
        return found["install"] if name == "bunfig.toml" else found
    except (UserError, AttributeError, LookupError, TypeError):
        return None  # the install will say so


def _values(key: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, dict):
        for name, each in value.items():
            yield from _values(name, each)
    elif isinstance(value, list):
        for each in value:
            yield from _values(key, each)


def _inside(folder: str, named: str) -> str:
    """From the root. Empty if it is not below that, or is installed."""
    path = os.path.normpath(os.path.join(folder, named))
    is_ours = layout.is_below(path) and {"node_modules", ".git"}.isdisjoint(path.split("/"))
    return path * is_ours


def _module(path: str) -> str:
    """The file that Node would load."""
    endings = ("", *_SCRIPTS, ".json", "/index.js") if path else ()
    return next(filter(os.path.isfile, (path + each for each in endings)), "")


def _imports(path: str) -> Iterator[str]:
    text = (storage.read(path) or b"").decode(errors="replace") if path.endswith(_SCRIPTS) else ""
    for named in _IMPORT.findall(text):
        if found := _module(_inside(layout.parent(path), named)):
            yield found
