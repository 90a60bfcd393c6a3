"""What a JavaScript or TypeScript file may import, by its text alone."""

from __future__ import annotations

import re

_TEXT = rb"""(['"`])((?:(?!\1)[^\n]){1,500})\1"""
_COMMENT = rb"(?:\s|/\*(?:[^*]|\*(?!/)){0,300}\*/|//[^\n]*\n){0,99}"
_LEAD = rb"\b(?:from|import|require(?:\.resolve)?|loadChildren\s*:)"
_IMPORT = re.compile(_LEAD + _COMMENT + rb"(?:\(" + _COMMENT + rb")?" + _TEXT)
_MARKS = re.compile(rb"/\*|\*/|`|nx-ignore-next-line")


def named(data: bytes) -> list[bytes]:
    return [match[2] for match in _IMPORT.finditer(data)]


def outline(data: bytes) -> bytes:
    """Those, with whatever before them could make them a comment or a string."""
    found, at = [], 0
    for match in _IMPORT.finditer(data):
        line = data[max(data.rfind(b"\n", at, match.start()), at) : match.start()]
        found += [*_MARKS.findall(data, at, match.start()), b"//" * (b"//" in line), match[2]]
        at = match.end()
    return b"\0".join(found)
