"""Command lines in Turborepo's manner: `run` may be left out, and flags may come first."""

from __future__ import annotations

from collections.abc import Sequence

import click

from vxgen_runtime.base.errors import UsageError
from vxgen_runtime.base.report import printable
from vxgen_runtime.plan.file import Plan

from . import COMMANDS
from .options import Optional

IMPLIED = "implied run"
_OURS = ("--frozen", "--affected", "--version", "--help", "-h")
_OURS_WITH_VALUE = ("-C", "-F", "--filter")
_NEEDLESS = {"daemon": "has no daemon", "telemetry": "collects no telemetry"}
_STILL_TURBOS = (
    *("bin", "boundaries", "devtools", "docs", "g", "gen", "generate", "get-mfe-port", "info"),
    *("link", "login", "logout", "query", "scan", "unlink"),
)


def arranged(words: list[str]) -> tuple[list[str], bool]:
    """As click wants them, and whether `run` was left out."""
    ours, moved, rest = [], [], list(words)
    while rest and rest[0].startswith("-") and rest[0] != "--":
        word = rest.pop(0)
        if word.partition("=")[0] in _OURS + _OURS_WITH_VALUE or word[:2] in _OURS_WITH_VALUE:
            ours += [word, rest.pop(0)] if word in _OURS_WITH_VALUE and rest else [word]
        else:
            moved += [word, rest.pop(0)] if rest and _takes(word, rest[0]) else [word]
    if not rest or rest[0] == "--":
        return words, False
    command = rest.pop(0) if rest[0] in COMMANDS else ""
    return [*ours, command or "run", *moved, *rest], not command


def _takes(flag: str, word: str) -> bool:
    from .run import run

    for option in run.params:
        if flag in option.opts and isinstance(option, click.Option):
            valued = not (option.is_flag or option.count)
            return option.takes(word) if isinstance(option, Optional) else valued
    return False


def is_no_task(plan: Plan, names: Sequence[str]) -> bool:
    """Where `run` was left out. True for a command of Turborepo's that has nothing to do here."""
    if plan.settings.refusals or not names:
        return False
    word, tasks = names[0], {name for each in plan.packages() for name in each.tasks}
    if word in tasks or "#" in word:
        return False
    if word in _NEEDLESS:
        click.echo(f"vxgen {_NEEDLESS[word]}, so there is nothing to do")
        return True
    from ..hints import suggest

    hint = suggest(word, [*COMMANDS, *tasks])
    if word in _STILL_TURBOS:
        hint = f"; keep using `turbo {word}` for that"
        hint += ", or try `vxgen ls --output=json`" * (word == "query")
    raise UsageError(f'there is no command or task "{printable(word)}"{hint}')
