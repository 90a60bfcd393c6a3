"""Other tools' globs and variable lists, in our terms."""

from __future__ import annotations

import fnmatch
import os
import re
from collections.abc import Iterable

from vxgen_runtime.base import layout
from vxgen_runtime.files import globs


def exclusions_last(patterns: Iterable[str]) -> list[str]:
    """In Turborepo and Nx an exclusion wins wherever it stands."""
    return sorted(dict.fromkeys(patterns), key=lambda each: each.startswith("!"))


def _braced(pattern: str) -> str:
    def braces(match: re.Match[str]) -> str:
        return (
            f"{{{match[2].replace('|', ',')}{',' * (match[1] == '?')}}}"
            if "|" in match[2] or match[1] == "?"
            else match[2]
        )

    return re.sub(r"([?@+])\(([^()/]*)\)", braces, pattern)


def split(
    patterns: Iterable[str], folder: str, root_token: str, whole: bool = False
) -> dict[str, list[str]]:
    """Into `files` and `workspaceFiles`. `whole` makes all the second kind, with no borders."""
    found: dict[str, list[str]] = {"files": [], "workspaceFiles": []}
    for pattern in exclusions_last(patterns):
        sign, body = "!" * pattern.startswith("!"), _braced(pattern.removeprefix("!"))
        if body.startswith(root_token):
            found["workspaceFiles"].append(
                sign + (os.path.normpath(body[len(root_token) :].lstrip("/")))
            )
        elif whole or os.path.normpath(body).startswith("../"):
            found["workspaceFiles"].append(
                sign + os.path.normpath(globs.escape(layout.prefix(folder)) + body)
            )
        else:
            found["files"].append(sign + ("./" * body.startswith("$")) + os.path.normpath(body))
    found = {key: each if any(p[0] != "!" for p in each) else [] for key, each in found.items()}
    return {key: each for key, each in found.items() if each or key == "files"}


def either(one: Iterable[str], other: Iterable[str]) -> list[str]:
    """The variables that either list selects. An exclusion that would hit the first goes."""
    first = exclusions_last(one)
    wanted = [each for each in first if each[0] != "!"]

    def harmless(pattern: str) -> bool:
        return not any(
            fnmatch.fnmatchcase(a, b)
            for each in wanted
            for a, b in ((each, pattern), (pattern, each))
        )

    return first + [each for each in exclusions_last(other) if each[0] != "!" or harmless(each[1:])]
