"""The `vxgen` command group."""

from __future__ import annotations

import importlib
import os

import click

from .. import __version__, refresh
from . import options

# Each command, to the module that is imported only when it is used.
_COMMANDS = {
    **dict.fromkeys(("run", "watch"), "run"),
    "init": "init",
    "lock": "lock",
    **dict.fromkeys(("sync", "outdated", "module"), "modules"),
    **dict.fromkeys(("why", "logs", "show", "stats"), "explain"),
    **dict.fromkeys(("clean", "cache", "types", "completion"), "upkeep"),
}


class _Commands(options.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in _COMMANDS:
            module = importlib.import_module(f".{_COMMANDS[cmd_name]}", __package__)
            command: click.Command = getattr(module, cmd_name)
            return command
        if ctx.resilient_parsing:
            return None
        from ..problems import suggest

        hint = suggest(cmd_name, _COMMANDS) or f"; to run a task, use `vxgen run {cmd_name}`"
        raise click.UsageError(f'there is no command "{cmd_name}"{hint}', ctx)


def _change_directory(
    _context: click.Context, _option: click.Parameter, folder: str | None
) -> None:
    if folder:
        os.chdir(folder)


@click.group(
    cls=_Commands,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.option(
    "-C",
    metavar="DIR",
    type=click.Path(exists=True, file_okay=False),
    callback=_change_directory,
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
    """Compile the workspace's tasks into build.ninja. Then run `ninja build`."""
    if context.invoked_subcommand is None:
        from ..select.selection import Selection

        plan, here = options.open_plan()
        selection = Selection.parse(filters, affected, here)
        flags = ("--frozen",) * frozen + selection.flags()
        refresh.announce(refresh.ninja_file(plan, flags, selection.projects(plan)))
    elif (filters or affected is not None) and context.invoked_subcommand not in ("run", "watch"):
        raise click.UsageError(f"`vxgen {context.invoked_subcommand}` takes no selection")


def run() -> int:
    try:
        return vxgen.main(prog_name="vxgen", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        return 130
