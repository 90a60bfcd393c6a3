"""Which scripts of the root a text may run, as `pnpm -w run gen` and `yarn g:tsc` do.

It errs towards yes: a mistake then costs one rerun, after that script has been edited.
"""

from __future__ import annotations

import os
import re

from ...model.workspace import ROOT_SCRIPT

ANY = f"{ROOT_SCRIPT}*"  # all scripts at once

_LINE = rb"(?:[^\n;&|]|(?<=\\)\n)"
_LIST = rb"(?:[^\n;&|]|(?<=[\\,\[])\n)"  # arguments, which a program may spread over lines
# Each starts with a plain word, which is found many times faster than a choice of words.
_PROGRAMS = b"npm", b"yarn", b"bun", b"run", b"nr"  # the first is pnpm too
_RUNNERS = [b"//#", *(rb"%s(?<![a-oq-z]%s)(?:_execpath)?\b(?![(.]):?" % (p, p) for p in _PROGRAMS)]
_IN_SHELL, _IN_PROGRAM = (
    [re.compile(rb"%s(%s{0,300})" % (each, rest)) for each in _RUNNERS] for rest in (_LINE, _LIST)
)
_WORD = re.compile(rb"""[^\s"'`,=\\\[\]()]+""")
_COMPUTED = re.compile(rb"""\$|[\w:.-]\*|\*[\w:]|\s["'\\]*/\^|["']\s*[+,]\s*\[?\s*[A-Za-z_.]""")
_LEAVES = re.compile(
    rb"\.\.|\$|//#|\bcd |\s-[wTCF]|--(prefix|cwd|dir|filter|top-level|(include-)?workspace)"
)


def of_script(name: str) -> str:
    """What a text that runs it is found to have."""
    return ROOT_SCRIPT + os.fsdecode((_WORD.findall(name.encode(errors="replace")) or [b"*"])[0])


def in_words(data: bytes) -> set[str]:
    """Whatever program they are given to."""
    words = {word.removeprefix(b"npm:") for word in _WORD.findall(data)}
    return {ROOT_SCRIPT + os.fsdecode(word) for word in words - {b"*"}}


def in_text(data: bytes, is_program: bool = False) -> set[str]:
    rests = [r for each in (_IN_PROGRAM if is_program else _IN_SHELL) for r in each.findall(data)]
    found = in_words(b" ".join(rests))
    return found | {ANY} if any(map(_COMPUTED.search, rests)) else found


def in_manifest(data: bytes) -> set[str]:
    """A call that stays in the package finds the package's own script first."""
    found = in_text(data)
    if not found or any(_LEAVES.search(line) and in_text(line) for line in data.splitlines()):
        return found
    own = {ROOT_SCRIPT + os.fsdecode(key) for key in re.findall(rb'"([^"]+)"\s*:\s*"', data)}
    return found - own - {ANY}
