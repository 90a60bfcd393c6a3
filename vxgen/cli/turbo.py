"""The `vxgen-turbo` command: which of Turborepo's commands a line means, and its exit status."""

from __future__ import annotations

import os
import sys

from vxgen_runtime.base import given

from .. import __version__
from ..turbo import VERSION
from . import NEEDLESS, ONLY_TURBOS, flags, quick
from .table import Lacking

#: Each command that click carries out, to its module and its name there.
_COMMANDS = {
    "ls": ("turbo_query", "ls"),
    "query ls": ("turbo_query", "ls"),
    "query affected": ("turbo_query", "affected"),
    "prune": ("prune", "prune"),
}
_HELP = """\
Usage: turbo [COMMAND] [OPTIONS] [TASK]... [-- ARGS]

  vxgen in Turborepo's place. A word that is no command is a task.

Commands:
  run             Run tasks.
  watch           Run tasks, and again after each change.
  ls, query ls    List packages.
  query affected  List the tasks or packages that a change reaches.
  prune           Write the part of the workspace that some packages need.
  bin             Print this program's path.

`turbo COMMAND --help` lists a command's options."""


def _carried_out_here(command: str) -> int | None:
    """None unless it needs no workspace."""
    if command == "bin":
        print(os.path.abspath(sys.argv[0]))
    elif command in NEEDLESS:
        print(f"vxgen {NEEDLESS[command]}, so there is nothing to do")
    else:
        return None
    return 0


def _advice(command: str, rest: list[str]) -> str:
    real = f"run `npx turbo@{VERSION} --skip-infer {command}`"
    real += " with the same arguments" * bool(rest)
    other = {
        "query": "use `turbo query affected` or `turbo query ls`",
        "login": "set TURBO_TOKEN",
        "link": "set TURBO_TEAM",
        "devtools": "use `turbo run TASK --graph=graph.html`",
    }.get(command)
    what = "GraphQL queries" if command == "query" else f"`turbo {command}`"
    return f"vxgen has no {what}: {f'{other}, or ' if other else ''}{real}"


def _take_word(line: list[str]) -> tuple[str, list[str]]:
    """The first that is neither a flag nor a flag's value, and all the others."""
    at = 0
    while at < len(line) and line[at].startswith("-") and line[at] != "--":
        at += 1 + (at + 1 < len(line) and quick.takes(line[at], line[at + 1]))
    if line[at : at + 1] in ([], ["--"]):
        return "", line
    return line[at], line[:at] + line[at + 1 :]


def _with_profile_joined(line: list[str]) -> list[str]:
    """There, any word after `--profile` is its file."""
    own = line[: line.index("--")] if "--" in line else line
    at = own.index("--profile") if "--profile" in own[:-1] else None
    if at is None or own[at + 1].startswith("-"):
        return line
    return [*line[:at], f"--profile={line[at + 1]}", *line[at + 2 :]]


def _carry_out(line: list[str]) -> int:
    command, rest = _take_word(line)
    if "--version" in line[: line.index("--") if "--" in line else None]:
        print(VERSION)
        print(f"vxgen {__version__}, in Turborepo's place", file=sys.stderr)
        return 0
    if not command:
        is_asked = not {"-h", "--help"}.isdisjoint(line)
        print(_HELP, file=sys.stdout if is_asked else sys.stderr)
        return int(not is_asked)
    if (status := _carried_out_here(command)) is not None:
        return status
    if command == "query" and f"query {(short := _take_word(rest))[0]}" in _COMMANDS:
        command, rest = f"query {short[0]}", short[1]
    elif command in ONLY_TURBOS:
        print(f"Error: {_advice(command, rest)}", file=sys.stderr)
        return 2
    elif command not in _COMMANDS or " " in command:
        from . import turbo_run

        command, rest = (command, rest) if command in ("run", "watch") else ("run", line)
        return quick.carry_out("turbo", command, rest, getattr(turbo_run, command))
    return _by_click(command, rest)


def _by_click(command: str, words: list[str]) -> int:
    import importlib

    import click

    module, name = _COMMANDS[command]
    chosen: click.Command = getattr(importlib.import_module(f".{module}", __package__), name)
    path, helps = f"turbo {command}", flags.HELP_FLAGS
    try:
        return chosen.main(words, path, standalone_mode=False, help_option_names=helps) or 0
    except click.ClickException as error:
        error.show()
        return 2 if isinstance(error.__cause__, Lacking) else 1
    except click.Abort:
        return 130


def run(line: list[str]) -> int:
    os.environ[given.FLAG + given.STAND_IN] = "true"
    os.environ["TURBO_INVOCATION_DIR"] = os.getcwd()
    return _carry_out(_with_profile_joined(line))
