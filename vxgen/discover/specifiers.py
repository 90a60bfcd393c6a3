"""What the text beside a dependency's name asks for."""

from __future__ import annotations

import functools
import os
import re
from typing import NamedTuple

WORKSPACE, PATH, VERSION, REMOTE = "workspace", "path", "version", "remote"
_ALIAS = re.compile(r"(@?[^@]+)@(.*)")
_BARE_NAME = re.compile(r"(?![vxX]\b|v\d)(@[\w.-]+/)?[A-Za-z][\w.-]*")
_PATCHED = re.compile(r"patch:@?[^@]+@([^#]*)")
_PROTOCOL = re.compile(r"(?s)(?:([a-z][a-z+]*):)?(.*)")
_REMOTE = re.compile(r"(git|git\+\w+|github|gitlab|bitbucket|gist|https?|ssh|jsr):|[\w.@:-]+/")


class Specifier(NamedTuple):
    kind: str
    text: str  # a path, a range, a tag, or whatever else stood there
    name: str = ""  # of the package meant, if it is an alias


@functools.cache
def parse(spec: str) -> Specifier:
    while patched := _PATCHED.match(spec):
        from urllib.parse import unquote

        spec = unquote(patched[1])
    found = _PROTOCOL.fullmatch(spec)
    assert found
    protocol, rest = found.groups()
    if protocol in ("file", "link", "portal") or (
        protocol in (None, "workspace") and rest.startswith((".", "/"))
    ):
        return Specifier(PATH, rest)
    alias = _ALIAS.fullmatch(rest)
    if protocol in ("workspace", "npm"):
        kind = WORKSPACE if protocol == "workspace" else VERSION
        if alias:
            return Specifier(kind, alias[2], alias[1])
        return Specifier(kind, "*", rest) if _BARE_NAME.fullmatch(rest) else Specifier(kind, rest)
    return Specifier(REMOTE if _REMOTE.match(spec) else VERSION, spec)


def locate(folder: str, path: str) -> str:
    """From the root, which is the empty string."""
    found = os.path.relpath(os.path.join(folder, path) or ".")
    return "" if found == "." else found
