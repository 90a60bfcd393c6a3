"""The names that a task's files spell in the folders above its project.

A resolver lists those folders, but it can find there only what some path leads it to.
"""

from __future__ import annotations

import os
import re

from vxgen_runtime.base import layout, storage
from vxgen_runtime.files import entries
from vxgen_runtime.model.tasks import Cached

from . import readings
from .seen import Seen

_RELATIVE = re.compile(rb"""\.(?<![\w.].)(?:\.?/[^\s'"`;&]*|\.(?![^\s'"`;&]))""")
_PLAIN = re.compile(r"[\w.@-]+")
_PROSE = (".md", ".map")
# With any of these, a bare name may lead there too.
_A_MANIFEST_BY_NAME = re.compile(rb"""["'`][^.\s'"`][^\s'"`]*/package(?:\.json)?["'`]""")
_OF_ESBUILD = (b"absWorkingDir", b"nodePaths")
_OF_A_CONFIG_ABOVE = (b'"baseUrl"', b'"paths"')


def above(task: Cached, seen: Seen) -> dict[str, set[str]]:
    """By folder, their stems. A folder is missing if any name in it might be found."""
    found = {folder: set[str]() for folder in layout.lineage(task.dir)[1:]}
    if not all(layout.within(each, task.dir) for each in seen.started_in):
        return {}
    paths = {(task.dir, each) for each in _RELATIVE.findall(os.fsencode(task.command.text))}
    for path in seen.opened:
        if entries.is_file(seen.first[path]) and not path.endswith(_PROSE):
            text = storage.read(path) if os.access(path, os.R_OK) else None
            if text is None or _opens_the_way(path, text, is_above=layout.parent(path) in found):
                return {}
            if not path.endswith("package.json") or _leads_on(path, text, task):
                paths.update((layout.parent(path), each) for each in _RELATIVE.findall(text))
    for start, relative in paths:
        # The paths in a config that is shared may start from where the command runs.
        for each in {start, start if layout.within(start, task.dir) else task.dir}:
            _note(found, os.path.normpath(f"/./{each}/{os.fsdecode(relative)}")[1:])
    return found


def _leads_on(manifest: str, text: bytes, task: Cached) -> bool:
    """The scripts of another are not run, and often have a pattern such as `./packages/*`."""
    return layout.parent(manifest) == task.dir or b'"imports"' in text or b'"browser"' in text


def _opens_the_way(path: str, text: bytes, is_above: bool) -> bool:
    signs = _OF_ESBUILD + _OF_A_CONFIG_ABOVE * is_above
    may_import = b"/package" in text and not path.endswith("package.json")
    return any(each in text for each in signs) or bool(
        may_import and _A_MANIFEST_BY_NAME.search(text)
    )


def _note(found: dict[str, set[str]], target: str) -> None:
    for folder in [each for each in found if layout.within(target, each)]:
        name = target[len(layout.prefix(folder)) :].partition("/")[0]
        if not _PLAIN.fullmatch(name):  # it ends there, or goes on with a pattern
            for each in [each for each in found if layout.within(each, folder)]:
                del found[each]
        elif folder in found:
            found[folder].add(readings.stem(name))
