"""The `vxgen` command group."""

from __future__ import annotations

import importlib
import sys

import click

from .. import __version__, refresh
from ..select.selection import Selection
from . import COMMANDS, implied, options, words

_SELECTING = ("run", "watch", "ls")


class _Commands(options.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in COMMANDS:
            module = importlib.import_module(f".{COMMANDS[cmd_name]}", __package__)
            command: click.Command = getattr(module, cmd_name)
            return command
        return None


@click.group(
    cls=_Commands,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.option(
    "-C",
    metavar="DIR",
    type=click.Path(exists=True, file_okay=False),
    callback=options.change_directory,
    expose_value=False,
    is_eager=True,
    help="Start in DIR.",
)
@options.selecting()
@click.version_option(__version__, message="vxgen %(version)s")
@click.pass_context
def vxgen(
    context: click.Context, frozen: bool, filters: tuple[str, ...], affected: str | None
) -> None:
    """Compile the workspace's tasks into build.ninja. Then run `ninja build`.

    `vxgen TASK...` is short for `vxgen run TASK...`.
    """
    if context.invoked_subcommand is None:
        plan, here = options.open_plan()
        selection = Selection.parse(filters, affected, here)
        flags = ("--frozen",) * frozen + selection.flags()
        selected = selection.within(plan).by_name() if selection.flags() else None
        refresh.announce(refresh.ninja_file(plan, flags, selected, selection.follows_git))
    elif (filters or affected is not None) and context.invoked_subcommand not in _SELECTING:
        raise click.UsageError(f"`vxgen {context.invoked_subcommand}` takes no selection")


@vxgen.result_callback()
def _mention_namesake(status: int | None, **_: object) -> int | None:
    """Many repositories have a task `clean`, which `turbo clean` ran."""
    command = click.get_current_context().invoked_subcommand
    if command in ("clean", "init", "sync", "types") and options.is_task(command):
        click.echo(f"vxgen: that was the command; `vxgen run {command}` runs the task", err=True)
    return status


def run() -> int:
    given, is_implied = words.arranged(sys.argv[1:])
    try:
        how = implied.RUN if is_implied else None
        return vxgen.main(given, prog_name="vxgen", standalone_mode=False, obj=how) or 0
    except click.ClickException as error:
        error.show()
        if (word := "".join(given[:1])) in COMMANDS.keys() - {"run"} and options.is_task(word):
            click.echo(f"vxgen: that was the command; `vxgen run {word}` runs the task", err=True)
        return error.exit_code
    except click.Abort:
        return 130
