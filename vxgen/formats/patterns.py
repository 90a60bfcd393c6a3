"""What a schema cannot say about globs."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable

from vxgen_runtime.base.errors import UserError
from vxgen_runtime.files import globs

from ..problems import Location, Problems, TooMuch

_MAX_LENGTH, _MAX_IN_ALL = 4096, 100_000


def check(patterns: Iterable[str], where: Location, problems: Problems) -> None:
    for index, pattern in enumerate(patterns):
        if "{" in pattern and pattern not in problems.expanded and not problem(pattern):
            problems.expanded.add(pattern)
            problems.expansions += len(globs.expand(pattern))
            if problems.expansions > _MAX_IN_ALL:
                why = f"takes the configs' braces past {_MAX_IN_ALL:,} patterns in all"
                raise TooMuch(where.at(index).say(why))
        if found := problem(pattern):
            problems.error(where.at(index), f"{found} (found {pattern[:80]!r})")


@functools.cache
def problem(pattern: str) -> str | None:
    if len(pattern) > _MAX_LENGTH:
        return f"is longer than {_MAX_LENGTH} characters"
    if pattern in ("", "!"):
        return "must not be empty"
    try:
        alternatives = globs.expand(pattern)
    except UserError as error:
        return str(error)
    for each in alternatives:
        if each.startswith("/") or re.match(r"[A-Za-z]:[\\/]", each):
            return "must be relative, not absolute"
        if ".." in each.replace("\\.", ".").split("/"):
            return "must not leave its folder with `..`; `workspaceFiles` starts at the root"
        if re.search(r"\\(\w|\*\*)", each.replace("\\\\", "")):
            return "must separate folders with `/`; a backslash escapes the next character"
        if re.search(r"(?<!\\)[@+!*?]\([^/]*\|[^/]*\)", each):
            return "uses an extended glob; write `{a,b}` for alternatives"
    return None
