"""Whether a script of the root runs every package's namesake by hand: in a loop, or a program.

Only the text can tell. In doubt the answer is no, as running twice is better than not at all.
"""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator, Sequence

from vxgen_runtime.base import layout
from vxgen_runtime.base.errors import UserError

from ...discover.model import Member
from ...disk import Disk

_PROGRAM = re.compile(r"(?<![^\s'\"])[\w.][\w./-]*\.(?:[cm]?[jt]s|sh|bash)(?![^\s'\")])")
_COMMENT = re.compile(r"(?m)^\s*(//|#|/?\*|echo ).*")
_BETWEEN_ARGUMENTS = re.compile(r"""["'`]\s*,\s*\[?\s*["'`]""")
_SPAWN = r"(?:(?:exec|spawn|run)\w*\(|\$`)\s*[^;\n)]{0,40}?"
_MANAGER = r"\b(?:p?npm|yarn|bun|lerna|turbo) (?:[^;&|\n)]{0,120}? )?"
_EVERY = re.compile(r"\s(-r|--recursive|-ws|--workspaces)\b|\byarn workspaces\b|\b(lerna|turbo) ")
_SOME = re.compile(r"\s(-F|--filter|--scope|--include|--from|--since|--ignore|--exclude)\b")
_LISTS_PACKAGES = re.compile(r"\.workspaces\b|pnpm-workspace\.yaml|\bgetPackages")


def run_all(name: str, steps: Sequence[str], packages: Collection[Member], disk: Disk) -> bool:
    """`packages` are those that have a script of that name."""
    for text, is_shell in _texts(steps, disk):
        calls = _calls(name, text, is_shell)
        if any(_EVERY.search(each) and not _SOME.search(each) for each in calls):
            return True
        if calls and (_LISTS_PACKAGES.search(text) or all(_names(text, p) for p in packages)):
            return True
    return False


def _texts(steps: Sequence[str], disk: Disk) -> Iterator[tuple[str, bool]]:
    """The script's own, then that of each program that it names."""
    yield (script := "\n".join(steps)), True
    for path in _PROGRAM.findall(script):
        try:
            data = disk.read(os.path.normpath(path)) or b""
        except (UserError, OSError):
            continue  # it is too large, or no file
        yield _COMMENT.sub("", data.decode(errors="replace")), path.endswith("sh")


def _calls(name: str, text: str, is_shell: bool) -> list[str]:
    script = re.escape(name)
    call = rf"""(?:{_MANAGER}|\brun ){script}(?: +-[^;&|\n)]*|(?= *(?:["'`;&|)>\n]|$)))"""
    pattern = call if is_shell else _SPAWN + call
    return re.findall(pattern, _BETWEEN_ARGUMENTS.sub(" ", text))


def _names(text: str, package: Member) -> bool:
    """By its folder, by the whole folder above that, or by its name."""
    name, above = re.escape(package.name), re.escape(layout.parent(package.dir))
    ways = [
        rf"(?<![\w-]){re.escape(package.dir)}(?![\w-])",
        rf"""(["'`]|(?:--filter|-F|-w|workspace)[ =]){name}(?![\w/.-])""",
        *[rf"""(?<![\w-]){above}(/[*$]|/?["'`](?!\s*,\s*["'`]))"""] * bool(above),
    ]
    return any(re.search(each, text) for each in ways)
