"""The way in for `vxgen`. Plain `vxgen`, `run` and `watch` are carried out without click."""

from __future__ import annotations

import os

from vxgen_runtime.model.hints import Any, Callable

from .. import refresh
from ..discover import root
from ..select.selection import Selection
from . import COMMANDS, flags, table
from .table import BadLine

_FOR_CLICK = (*flags.HELP_FLAGS, "--version")


def run(words: list[str]) -> int:
    own, command, rest, is_implied = _arranged(words)
    is_ours = command in flags.OF_COMMAND or not (command or rest)
    if is_ours and not any(map(own.__contains__, _FOR_CLICK)) and not _is_completing():
        try:
            outer = table.read(flags.ROOT, own)
        except BadLine as error:
            return _refuse("vxgen", "", error)
        if not command:
            return _generate(**outer)
        return carry_out("vxgen", command, rest, lambda g: _tasks(command, g, outer, is_implied))
    from . import main

    return main.run([*own, command, *rest] if command else words)


def _is_completing() -> bool:
    return "_VXGEN_COMPLETE" in os.environ


def _arranged(words: list[str]) -> tuple[list[str], str, list[str], bool]:
    """As in Turborepo, flags may come first, and `run` may be left out.

    Returns the flags of `vxgen` itself, the command, its words, and whether it was left out.
    """
    own, moved, rest, of_root = [], [], list(words), table.by_flag(flags.ROOT)
    while rest and rest[0].startswith("-") and rest[0] != "--":
        word = rest.pop(0)
        if word in _FOR_CLICK or word.partition("=")[0] in of_root or word[:2] in of_root:
            has_value = rest and word in of_root and of_root[word].takes(rest[0])
            own += [word, rest.pop(0)] if has_value else [word]
        else:
            moved += [word, rest.pop(0)] if rest and takes(word, rest[0]) else [word]
    if rest[:1] == ["--"] and not moved and all(map(COMMANDS.__contains__, rest[1:2])):
        del rest[0]  # as a package manager may leave it
    if not rest or rest[0] == "--":
        return own, "", moved + rest, False
    command = rest.pop(0) if rest[0] in COMMANDS else ""
    return own, command or "run", moved + rest, not command


def takes(flag: str, word: str) -> bool:
    """Whether that word is the value of this flag of `run`."""
    option = table.by_flag(flags.RUN).get(flag)
    return option is not None and option.takes(word)


def _generate(frozen: bool, filters: tuple[str, ...], affected: str | None, **_: object) -> int:
    here = root.enter()
    plan, selection = refresh.plan(frozen), Selection.parse(filters, affected, here)
    words = ("--frozen",) * frozen + selection.flags()
    selected = selection.within(plan).by_name() if selection.flags() else None
    refresh.announce(refresh.ninja_file(plan, words, selected, selection.follows_git))
    return 0


def _tasks(command: str, given: dict[str, Any], outer: dict[str, Any], is_implied: bool) -> int:
    from . import vxgen_run as ours

    given["frozen"] |= outer["frozen"]
    given["filters"] = outer["filters"] + given["filters"]
    if given["affected"] is None:
        given["affected"] = outer["affected"]
    return ours.watch(given) if command == "watch" else ours.run(given, is_implied)


def carry_out(
    program: str, command: str, words: list[str], work: Callable[[dict[str, Any]], int]
) -> int:
    """`run` or `watch`, for either program."""
    try:
        given = table.read((*flags.OF_COMMAND[command], flags.HELP), words)
        if given["help"]:
            from . import run as described

            return described.print_help(program, command)
        return work(given)
    except BadLine as error:
        return _refuse(program, command, error)


def _refuse(program: str, command: str, error: BadLine) -> int:
    from . import run as described

    described.print_refusal(program, command, error)
    return 2 if program == "vxgen" or isinstance(error, table.Lacking) else 1
