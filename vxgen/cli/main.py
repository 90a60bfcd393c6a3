"""The `vxgen` command group, for all that `quick` leaves to click."""

from __future__ import annotations

import importlib

import click

from .. import __version__
from . import COMMANDS, flags, options
from .table import is_task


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
    params=list(map(options.parameter, flags.ROOT)),
    invoke_without_command=True,
    context_settings={"help_option_names": flags.HELP_FLAGS},
)
@click.version_option(__version__, message="vxgen %(version)s")
@click.pass_context
def vxgen(
    context: click.Context, frozen: bool, filters: tuple[str, ...], affected: str | None
) -> None:
    """Write the workspace's tasks to build.ninja. Then run `ninja build`.

    `vxgen TASK...` is short for `vxgen run TASK...`.
    """
    if (filters or affected is not None) and context.invoked_subcommand != "ls":
        raise click.UsageError(
            f"`vxgen {context.invoked_subcommand}` takes neither --filter nor --affected"
        )


def _point_to_task(name: str) -> None:
    text = f"`{name}` is also a command of vxgen's own; `vxgen run {name}` runs the task"
    click.echo(f"vxgen: {text}", err=True)


@vxgen.result_callback()
def _mention_namesake(status: int | None, **_: object) -> int | None:
    """Many repositories have a task `clean`, which `turbo clean` ran."""
    command = click.get_current_context().invoked_subcommand
    if command in ("clean", "init", "sync", "types") and is_task(command):
        _point_to_task(command)
    return status


def run(words: list[str]) -> int:
    try:
        return vxgen.main(words, prog_name="vxgen", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        if (word := "".join(words[:1])) in COMMANDS and is_task(word):
            _point_to_task(word)
        return error.exit_code
    except click.Abort:
        return 130
