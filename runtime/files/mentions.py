"""Which hoisted packages, and which scripts of the root, a task's files mention.

Any project can import what the package manager has hoisted, whether or not it declares that. But
then a source has the name in quotes, or a manifest, a config or a script has it as a word.
"""

from __future__ import annotations

import os
import re

from ..base import storage
from ..model.hints import Iterable, Mapping
from ..tools.npm import calls

_NAME = rb"((?:@[\w.-]+/)?\w[\w.-]*)"
_QUOTED, _WORD = re.compile(rb"""["'`]~?""" + _NAME + rb"""["'`/?]"""), re.compile(_NAME)
_SOURCES = (
    *(".js", ".jsx", ".cjs", ".mjs", ".ts", ".tsx", ".cts", ".mts", ".json", ".jsonc", ".json5"),
    *(".vue", ".svelte", ".astro", ".mdx", ".html", ".css", ".scss", ".sass", ".less", ".prisma"),
)
_BY_WORD = ("package.json", ".yaml", ".yml", ".toml", ".sh", "rc", "Makefile")
_READ, _LARGEST = _SOURCES + _BY_WORD, 4 << 20


def in_command(text: str) -> set[str]:
    data = os.fsencode(text)
    return set(map(bytes.decode, _WORD.findall(data))) | calls.in_text(data)


def in_files(
    paths: Iterable[str], read: Mapping[str, bytes] | None = None, packages: bool = True
) -> set[str]:
    """`read` has the bytes of some.

    Sources are looked through only where there are `packages` to find. For scripts alone, that
    would double the time of a fresh checkout's first build.
    """
    names, scripts = set[bytes](), set[str]()
    for path in paths:
        if path.endswith(_READ if packages else _BY_WORD):
            data = read[path] if read and path in read else _read(path)
            by_word = path.endswith(_BY_WORD)
            if packages:
                names.update((_WORD if by_word else _QUOTED).findall(data))
            is_manifest = path.endswith("package.json")
            scripts |= calls.in_manifest(data) if is_manifest else calls.in_text(data, not by_word)
    return set(map(bytes.decode, names)) | scripts


def _read(path: str) -> bytes:
    try:
        return (os.path.getsize(path) <= _LARGEST and storage.read(path)) or b""
    except OSError:
        return b""  # a link to a folder, or a file that the command cannot read either
