"""A list of Turborepo's globs as a list of ours that selects the same files."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable

from vxgen_runtime.base import layout
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.files import globs

from .. import patterns

ROOT = "$TURBO_ROOT$/"
_ESCAPED_OR_CLASS = r"\\.|\[[^\]/]*\]"
_HAS_EXTENSION = re.compile(r"[^/]\.(?:[a-z]{1,5}|\{[\w.,]*\})$")


def _either_case(glob: str) -> str:
    """`(?i)` holds until `(?-i)`."""

    def both(match: re.Match[str]) -> str:
        text = match[0]
        if text[0] == "[":
            return f"{text[:-1]}{text[1:-1].lstrip('!^').swapcase()}]"
        return text if text[0] == "\\" else f"[{text.lower()}{text.upper()}]"

    def folded(match: re.Match[str]) -> str:
        return re.sub(rf"{_ESCAPED_OR_CLASS}|[a-zA-Z]", both, match[1])

    return re.sub(r"\(\?i\)(.*?)(?:\(\?-i\)|$)", folded, glob).replace("(?-i)", "")


def _respelled(glob: str) -> str:
    glob = patterns.braced(_either_case(glob))
    glob = re.sub(rf"({_ESCAPED_OR_CLASS})|\$", lambda match: match[1] or "*", glob)
    glob = re.sub(r"(?<!\\)\{([^{},]*)\}", r"\1", glob)
    # There, `**` spans folders even with a name stuck to it.
    glob = re.sub(r"(?<=[^/*\\])\*\*(?=/|$)", "*/**", glob)
    return re.sub(r"(?:(?<=/)|^)\*\*(?=[^/*])", "**/*", glob)


def _as_class(glob: str) -> str:
    """To us `[id]` is a name where that exists. With a letter doubled, it can only be a class."""
    glob = re.sub(r"(?<!\\)\[(\w)\]", r"\1", glob)  # there, this is still a plain path
    return "/".join(
        part if set(part) & set("*?") else re.sub(r"(?<!\\)(\[[^\]]*(\w))\]", r"\1\2]", part)
        for part in glob.split("/")
    )


def from_root(listed: Iterable[str], folder: str) -> list[str]:
    """Respelled and tidied, each from the workspace root. Exclusions, which always win, go last."""
    found = []
    for pattern in listed:
        sign, body = "!" * pattern.startswith("!"), pattern.removeprefix("!")
        base = "" if body.startswith(ROOT) else globs.escape(layout.prefix(folder))
        body = _respelled(body.removeprefix(ROOT))
        for each in [_as_class(body)] if sign else [body, _as_class(body)]:
            path = os.path.normpath(base + each)
            found.append(sign + ("**" if path == "." else path))
    return patterns.exclusions_last(found)


def as_walked(rooted: list[str], beside_default: bool = False) -> list[str]:
    """For globs that Turborepo looks up on disk, which are all but `$TURBO_DEFAULT$`.

    An exclusion then covers what is below its matches. In a list without `$TURBO_DEFAULT$`, it
    loses to a path that has no wildcard.
    """
    closed = [f"{each}/**" if each[0] == "!" and _ends_wild(each) else each for each in rooted]
    paths = () if beside_default else (each for each in closed if each[0] != "!")
    lost = [each for each in paths if _is_excluded_path(each, closed)]
    return [each for each in closed if each not in lost] + lost


def _ends_wild(glob: str) -> bool:
    last = glob.rpartition("/")[2]
    return last != "**" and bool(set(last) & set("*?")) and not _HAS_EXTENSION.search(last)


def _is_excluded_path(glob: str, listed: list[str]) -> bool:
    segments = glob.split("/")
    path = globs.literal_prefix(segments)
    if len(path) < len(segments) or "{" in glob or listed[-1][0] != "!":
        return False
    try:
        return not globs.start(tuple(listed)).at("/".join(path)).selected
    except UserError:
        return False  # too many alternatives, as validation will say


def below_exclusions(rooted: list[str]) -> list[str]:
    """What stays in `$TURBO_DEFAULT$`, where `!docs` excludes a file but not a folder."""
    named = [
        each
        for each in rooted
        if each[0] == "!"
        and not set(each.rpartition("/")[2]) & set("*?")
        and not _HAS_EXTENSION.search(each)
    ]
    others = [each for each in rooted if each[0] == "!" and each not in named]
    return [f"{each[1:]}/*/**" for each in named] + others if named else []


def anchored(rooted: list[str], folder: str, nested: Collection[str]) -> dict[str, list[str]]:
    """Into `files` and `workspaceFiles`. `nested` are the packages inside, which `files` skips."""
    base = globs.escape(layout.prefix(folder))

    def inside(glob: str) -> bool:
        body = glob.removeprefix("!")
        return f"{body}/".startswith(base) and not body.startswith("../")

    def own(glob: str) -> str:
        body = glob.removeprefix("!")[len(base) :] or "**"
        return "!" * (glob[0] == "!") + "./" * body.startswith(("!", "^$")) + body

    wanted = [each for each in rooted if each[0] != "!"]
    whole = any(_reaches(each, inner) for each in wanted for inner in nested) or any(
        each[0] == "!" and not inside(each) and _reaches(each, folder) for each in rooted
    )
    far = [each for each in wanted if whole or not inside(each)]
    comes_back = whole or any(_reaches(each, folder) for each in far)
    found = {
        "files": [own(each) for each in rooted if inside(each) and each not in far],
        "workspaceFiles": [
            each
            for each in rooted
            if each in far or (each[0] == "!" and (comes_back or not inside(each)))
        ],
    }
    return {key: each for key, each in found.items() if any(p[0] != "!" for p in each)}


def _reaches(glob: str, folder: str) -> bool:
    try:
        state = globs.start((glob.removeprefix("!"),)).at(folder)
    except UserError:
        return True
    return state.alive
