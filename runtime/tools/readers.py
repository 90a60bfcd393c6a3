"""Programs that run none of a user's code, and so are known to need only part of what they read.

`tests/observing/test_machinery.py` holds each claim against the real tool.
"""

from __future__ import annotations

import os
import re
from itertools import takewhile

from ..base import storage
from ..model.hints import Mapping

MANAGER = "manager"  # npm, pnpm, Yarn or Bun, while it only starts a script
TSC, ESBUILD, BIOME = "tsc", "esbuild", "biome"
#: A resolver lists each folder above a project to find names that begin with these.
SOUGHT = {
    ESBUILD: ("package", "tsconfig", "jsconfig", ".pnp", "node_modules"),
    BIOME: ("package", "tsconfig", "biome", ".biome", ".gitignore", ".ignore", ".editorconfig"),
}
#: A key or a trace has what matters of these, package by package.
LOCKFILES = ("yarn.lock", "pnpm-lock.yaml", "pnpm-workspace.yaml", "package-lock.json", "bun.lock")
_PROGRAM = re.compile(r"(npm|pnpm|yarn|tsc)(-cli|-[\d.]+)?(\.[cm]?js)?")
_OF_TYPESCRIPT = ("/.bin/tsc", "/typescript/bin/tsc", "/typescript/lib/tsc.js")
_NO_COMMANDS = ("build", "test", "lint")  # of any manager, so they are scripts even with no `run`
_REACHES_OUT = re.compile(r"<|(\.\.|CWD).*[*?[{]")  # a redirection, or a pattern outside its folder
_ONLY_TSC = re.compile(r"tsc( [\w./=-]+)*")

_DEPENDENCIES = ("dependencies", "devDependencies", "optionalDependencies", "peerDependencies")
_PROSE = ("version", "description", "author", "license", "homepage")
_OF_A_SCOPE = ("name", "type", "tsconfig", "main", "module", "browser", "sideEffects")


def is_node(program: str) -> bool:
    return program.endswith("/node")


def of_process(tid: int, hidden: Mapping[int, list[str]]) -> str:
    """Empty for any other. `hidden` has such arguments, by process."""
    name = os.path.basename(os.readlink(f"/proc/{tid}/exe"))
    if name in SOUGHT:
        return name
    words = os.fsdecode(storage.read(f"/proc/{tid}/cmdline") or b"").rstrip("\0").split("\0")
    if name == "bun":  # which runs code too, and has commands of its own for `build` and `test`
        return MANAGER * (words[1:2] == ["run"] and _starts_a_script(words[1:], tid))
    if name == "node" and words[0].split()[:1] == ["npm"]:
        status = storage.read(f"/proc/{tid}/status") or b""
        words = hidden.get(int(status.partition(b"Tgid:")[2].split()[0]), [])
        if any(each[:1] == "-" for each in takewhile("--".__ne__, words)):  # such as `--workspaces`
            return ""
    elif name == "node":
        words = words[1:]
    match = _PROGRAM.fullmatch(os.path.basename(words[0])) if words else None
    if not match or match[1] == TSC:
        return TSC * bool(match and words[0].endswith(_OF_TYPESCRIPT))
    return MANAGER * _starts_a_script(words[1:], tid)


def of_script(text: str) -> str:
    """Who has the use of the variables that a script's manifest gives it."""
    return TSC if _ONLY_TSC.fullmatch(text) else ""


def _starts_a_script(words: list[str], tid: int) -> bool:
    """One of its own package's. Yarn is its own shell, so it reads for its scripts too."""
    said = words[:1] in (["run"], ["run-script"])
    name = words[said] if words[said:] else ""
    if not (said or ":" in name or name in _NO_COMMANDS):
        return False
    scripts = _fields(storage.read(f"/proc/{tid}/cwd/package.json") or b"").get("scripts")
    if not (isinstance(scripts, dict) and name in scripts):
        return False
    return not any(_REACHES_OUT.search(str(each)) for each in scripts.values())


def _fields(manifest: bytes) -> dict[str, object]:
    import json

    try:
        found = json.loads(manifest)
    except (ValueError, RecursionError):
        found = None
    return found if isinstance(found, dict) else {"name": manifest}


def name_in(manifest: bytes) -> str:
    return str(_fields(manifest).get("name"))


def without_versions(manifest: bytes) -> str:
    """All that a manager needs of another package's, and that tsc can make a type of."""
    found = _fields(manifest)
    for name in found.keys() & {*_PROSE, *_DEPENDENCIES}:
        value = found[name]
        if isinstance(value, dict) and name in _DEPENDENCIES:
            found[name] = {key: type(each).__name__ for key, each in value.items()}
        elif isinstance(value, str):
            found[name] = bool(value)
    return ascii(found)


def as_a_scope(manifest: bytes) -> str:
    """All that esbuild needs of one that lies above the files that it bundles."""
    found = _fields(manifest)
    return ascii([found.get(name) for name in (*_OF_A_SCOPE, "imports", "exports")])
