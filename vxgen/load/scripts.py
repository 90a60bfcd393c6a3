"""Reads what the Bun process gave back."""

from __future__ import annotations

import json
import os
import re
from collections import defaultdict
from typing import Any

from vxgen_runtime.base import layout, storage

from ..discover.root import WORKSPACE_CONFIGS
from ..disk import MAX_FILE_SIZE, Disk
from ..formats import text
from ..formats.schemas import Unholdable
from ..problems import Location, Problems
from .bun import Evaluation
from .model import Raw

# Bun lets nothing stand between a script and these objects, so their uses are read off the source.
_UNSEEN_ENV = re.compile(
    rb"""(?:Bun|import\.meta)\.env\b(?:\??\.(\w+)|\[["'](\w+)["']\])?"""
    rb"""|\benv\b[^;}]*}\s*(?:from\s*["'](?:bun|(?:node:)?process)["']|=\s*Bun\b)"""
)
# A new install can point an import elsewhere without touching the file that it led to before.
_RESOLUTION = ("tsconfig.json", "node_modules/.modules.yaml", "node_modules/.package-lock.json")


_SPECIFIER = re.compile(rb"""\b(?:from|import|require)\s*\(?\s*["']([^"'\n\0]{1,200})["']""")
_EXTENSIONS = (".ts", ".tsx", ".mts", ".js", ".mjs", ".json")


def _candidates(folder: str, specifier: str) -> list[str]:
    """Paths whose coming, going or relinking would change what this import leads to."""
    if specifier in ("vxgen", "@vzn/vx") or ":" in specifier:
        return []
    if not specifier.startswith("."):
        name = "/".join(specifier.split("/")[: 2 if specifier[0] == "@" else 1])
        return [os.path.join(each, "node_modules", name, "package.json") for each in (folder, "")]
    path = os.path.normpath(os.path.join(folder, specifier))
    return [path] if path.endswith(_EXTENSIONS) else [path + each for each in _EXTENSIONS]


def project_of(config: str) -> str | None:
    return None if config in WORKSPACE_CONFIGS else layout.parent(config)


def collect(
    evaluation: Evaluation, disk: Disk, problems: Problems, again: bool = False
) -> dict[str, Raw]:
    scripts, lines = evaluation.scripts, evaluation.output().split(b"\n")[:-1]
    found, parsed = {}, {}
    if evaluation.ending and len(lines) <= len(scripts):
        culprit, *rest = scripts[min(len(lines), len(scripts) - 1) :]
        # If a second one does it too, they probably share the cause, and each may take long.
        with problems.limited_to(None if again else project_of(culprit)):
            problems.error(Location(culprit), evaluation.ending)
        if rest and not again and project_of(culprit) is not None:
            found = collect(Evaluation(tuple(rest)), disk, problems, again=True)
    trace = _Trace(json.loads(lines[-1]), scripts, disk) if len(lines) > len(scripts) else None
    for path, line in zip(scripts, lines, strict=False):
        if line not in parsed:
            parsed[line] = _parse(line)
        with problems.limited_to(project_of(path)):
            problem = _known_problem(path, disk) if "value" not in parsed[line] else None
            if problem or "error" in parsed[line]:
                problems.error(
                    Location(path), problem or f"failed to load: {parsed[line]['error']}"
                )
            elif not isinstance(parsed[line].get("value"), dict):
                problems.error(Location(path), "did not export a default object")
            else:
                variables, imports = trace.of(path) if trace else ((), ())
                found[path] = Raw(path, parsed[line]["value"], variables=variables, imports=imports)
    return found


def _parse(line: bytes) -> dict[str, Any]:
    if len(line) > MAX_FILE_SIZE:
        return {"error": f"its value is larger than the limit of {MAX_FILE_SIZE >> 20} MB"}
    result = json.loads(line)
    if result.get("value") == "\0a undefined":
        return {}
    return dict(_mark_unholdable(result) if b'"\\u0000' in line else result)


def _mark_unholdable(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _mark_unholdable(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_mark_unholdable(each) for each in value]
    return Unholdable(value[1:]) if isinstance(value, str) and value[:1] == "\0" else value


def _known_problem(path: str, disk: Disk) -> str | None:
    if set(path) & set("?\\") or not path.isprintable():
        return "Bun cannot load a script from this path; rename the folder, or use YAML or JSON"
    data = disk.read(path) or b""
    text.decode(path, data)
    wide = not text.encoding_of(data).startswith("utf-8")
    return f"is {text.encoding_of(data)[:6].upper()}; save the file as UTF-8" if wide else None


class _Trace:
    """Tells `disk` what the configs read, and after a traced run, knows which read what."""

    def __init__(self, summary: dict[str, Any], scripts: tuple[str, ...], disk: Disk) -> None:
        self._root = os.getcwd() + "/"
        self._imports: dict[str, list[str]] = summary["imports"]
        self._env: dict[str, set[str]] = defaultdict(set)
        self._files: dict[str, list[str]] = {}
        self._candidates: set[str] = set()
        disk.volatile |= summary["volatile"]
        for owner, reads in summary["reads"].items():
            self._env[owner].update(reads.get("env", ()))
            self._files[owner] = reads.get("files", [])
        for module in summary["modules"]:
            self._scan(module, disk)
        read = [file for files in self._files.values() for file in files]
        paths = [each.removeprefix(self._root) for each in (*summary["modules"], *read)]
        for path in dict.fromkeys((*scripts, *paths, *_RESOLUTION, *sorted(self._candidates))):
            disk.was_read(path)
        disk.variables.update(*self._env.values())
        # What no static import leads to was loaded dynamically, by any of them.
        reached = {file for files in self._imports.values() for file in files}
        self._strays = (
            self._imports.keys() - reached - set(map(os.path.realpath, scripts))
            if self._imports
            else set()
        )

    def _scan(self, module: str, disk: Disk) -> None:
        source = storage.read(module) or b""
        if not source.isascii() and module.endswith(("ts", "js")):
            text.decode(module.removeprefix(self._root), source)  # Bun would guess, silently
        source = source.replace(b"\0", b"")  # Bun reads UTF-16 too
        if "/node_modules/" not in module:
            folder = os.path.dirname(module.removeprefix(self._root))
            self._candidates.update(
                p
                for match in _SPECIFIER.findall(source)
                for p in _candidates(folder, os.fsdecode(match))
            )
        for match in _UNSEEN_ENV.finditer(source) if b"env" in source else ():
            if name := match[1] or match[2]:
                self._env[module].add(name.decode())
            else:
                disk.volatile = True

    def of(self, script: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The variables that it read, and the workspace's other files."""
        if not self._imports:
            return (), ()
        own = {self._root + script, os.path.realpath(script)}
        seen, stack = set(), [*own, *self._strays]
        while stack:
            if (file := stack.pop()) not in seen:
                seen.add(file)
                stack += self._imports.get(file, []) + self._files.get(file, [])
        inside = [file[len(self._root) :] for file in seen - own if file.startswith(self._root)]
        return (
            tuple(sorted({name for file in seen for name in self._env.get(file, ())})),
            tuple(sorted(file for file in inside if "node_modules/" not in file)),
        )
