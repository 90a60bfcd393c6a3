"""Command lines in Turborepo's manner: `run` may be left out, and flags may come first."""

from __future__ import annotations

import click

from . import COMMANDS
from .options import Optional

_OURS = ("--frozen", "--affected", "--version", "--help", "-h")
_OURS_WITH_VALUE = ("-C", "-F", "--filter")


def arranged(words: list[str]) -> tuple[list[str], bool]:
    """As click wants them, and whether `run` was left out."""
    ours, moved, rest = [], [], list(words)
    while rest and rest[0].startswith("-") and rest[0] != "--":
        word = rest.pop(0)
        if word.partition("=")[0] in _OURS + _OURS_WITH_VALUE or word[:2] in _OURS_WITH_VALUE:
            ours += [word, rest.pop(0)] if word in _OURS_WITH_VALUE and rest else [word]
        else:
            moved += [word, rest.pop(0)] if rest and takes(word, rest[0]) else [word]
    if not rest or rest[0] == "--":
        return words, False
    command = rest.pop(0) if rest[0] in COMMANDS else ""
    return [*ours, command or "run", *moved, *rest], not command


def takes(flag: str, word: str) -> bool:
    """Whether that word is the value of this flag of `run`."""
    from .run import run

    for option in run.params:
        if flag in option.opts and isinstance(option, click.Option):
            valued = not (option.is_flag or option.count)
            return option.takes(word) if isinstance(option, Optional) else valued
    return False
