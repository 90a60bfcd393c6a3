"""What pnpm did with each dependency. Only its lockfile knows, as it asks the registry first."""

from __future__ import annotations

import functools
import re
from typing import NamedTuple

from .specifiers import locate

# Read by their shape: parsing the YAML would double the time of a large compile.
_LINES = re.compile(
    r"(?m)^  (\S.*):(?: \{\})?$|^      (\S.*):\n        specifier: (.*)\n        version: (.*)$"
)
_SECTION = re.compile(r"(?m)^importers:\n((?:[ \n].*\n?)*)")
_COPIED = re.compile(r"(?:@?[^@(]+@)?file:([^(]*)")


class Outcome(NamedTuple):
    spec: str
    path: str | None  # from the root, or None if it was fetched


class Recorded:
    def __init__(self, lockfile: bytes) -> None:
        self._lockfile = lockfile

    def get(self, folder: str, name: str) -> Outcome | None:
        found = self._entries.get((folder or ".", name))
        if found is None:
            return None
        spec, version = (each.strip("'\"") for each in found)
        if version.startswith("link:"):
            return Outcome(spec, locate(folder, version[5:]))
        copied = _COPIED.match(version)
        return Outcome(spec, locate("", copied[1]) if copied else None)

    @functools.cached_property
    def _entries(self) -> dict[tuple[str, str], tuple[str, str]]:
        text = self._lockfile.decode(errors="replace").replace("\r\n", "\n")
        last = text.rpartition("\n---\n")[2]  # before it come pnpm's own dependencies
        section, folder, found = _SECTION.search(last.replace("\n\n", "\n")), "", {}
        for importer, name, spec, version in _LINES.findall(section[1] if section else ""):
            if importer:
                folder = importer.strip("'\"")
            else:
                found[folder, name.strip("'\"")] = spec, version
        return found
