"""The `vxgen` command group."""

from __future__ import annotations

import os

import click

from .. import __version__, refresh
from ..discover import root
from . import lock, upkeep


def _change_directory(
    _context: click.Context, _option: click.Parameter, folder: str | None
) -> None:
    if folder:
        os.chdir(folder)


@click.group(invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "-C",
    metavar="DIR",
    type=click.Path(exists=True, file_okay=False),
    callback=_change_directory,
    expose_value=False,
    is_eager=True,
    help="Start in DIR.",
)
@click.option("--frozen", is_flag=True, help="Take configs from vx-lock.json; evaluate nothing.")
@click.version_option(__version__, message="vxgen %(version)s")
@click.pass_context
def vxgen(context: click.Context, frozen: bool) -> None:
    """Compile the workspace's tasks into build.ninja. Then run `ninja build`."""
    if context.invoked_subcommand is None:
        root.enter()
        refresh.generate(frozen)


for command in (lock.lock, upkeep.cache, upkeep.clean, upkeep.types):
    vxgen.add_command(command)


def run() -> int:
    try:
        return vxgen.main(prog_name="vxgen", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        return 130
