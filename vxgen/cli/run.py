"""Click's view of the commands that it does not carry out, for help, usage and completion."""

from __future__ import annotations

import click

from . import flags, options
from .table import BadLine, Table


def _command(name: str, table: Table, text: str) -> click.Command:
    params = [options.tasks_parameter(), *map(options.parameter, table)]
    return options.Command(name, params=params, help=text)


run = _command(
    "run",
    flags.RUN,
    "Run tasks, after those that they depend on. Arguments after -- go to the tasks that you name.",
)
watch = _command("watch", flags.WATCH, "Run tasks, and again after each change to their files.")
_OF_TURBO = "Run tasks. Arguments after -- go to every task with one of those names."


def _context(program: str, name: str) -> click.Context:
    command = {
        "": click.Group(subcommand_metavar="[COMMAND] [ARGS]..."),
        "run": run if program == "vxgen" else _command("run", flags.RUN, _OF_TURBO),
        "watch": watch,
    }[name]
    path = f"{program} {name}".strip()
    return click.Context(command, info_name=path, help_option_names=flags.HELP_FLAGS)


def print_help(program: str, name: str) -> int:
    click.echo(_context(program, name).get_help())
    return 0


def print_refusal(program: str, name: str, error: BadLine) -> None:
    click.UsageError(str(error), _context(program, name)).show()
