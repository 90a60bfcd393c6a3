"""Which of some package names a task's files mention.

Any project can import what the package manager has hoisted, whether or not it declares that. But
then a source has the name in quotes, or a manifest, a config or a script has it as a word.
"""

from __future__ import annotations

import os
import re

from ..base import storage
from ..model.hints import Iterable, Mapping

_NAME = rb"((?:@[\w.-]+/)?\w[\w.-]*)"
_QUOTED, _WORD = re.compile(rb"""["'`]~?""" + _NAME + rb"""["'`/?]"""), re.compile(_NAME)
_SOURCES = (
    *(".js", ".jsx", ".cjs", ".mjs", ".ts", ".tsx", ".cts", ".mts", ".json", ".jsonc", ".json5"),
    *(".vue", ".svelte", ".astro", ".mdx", ".html", ".css", ".scss", ".sass", ".less", ".prisma"),
)
_BY_WORD = ("package.json", ".yaml", ".yml", ".toml", ".sh", "rc", "Makefile")
_READ, _LARGEST = _SOURCES + _BY_WORD, 4 << 20


def in_command(text: str) -> set[str]:
    return set(map(bytes.decode, _WORD.findall(os.fsencode(text))))


def in_files(paths: Iterable[str], read: Mapping[str, bytes] | None = None) -> set[str]:
    """`read` has the bytes of some."""
    found: set[bytes] = set()
    for path in paths:
        if path.endswith(_READ):
            data = read[path] if read and path in read else _read(path)
            found.update((_WORD if path.endswith(_BY_WORD) else _QUOTED).findall(data))
    return set(map(bytes.decode, found))


def _read(path: str) -> bytes:
    try:
        return (os.path.getsize(path) <= _LARGEST and storage.read(path)) or b""
    except OSError:
        return b""  # a link to a folder, or a file that the command cannot read either
