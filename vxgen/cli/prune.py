"""`vxgen prune`."""

from __future__ import annotations

import os
import time
from typing import Any

import click

from vxgen_runtime.base import layout
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.report import printable

from .. import pipeline
from ..discover import root
from ..disk import Disk
from ..problems import Problems
from ..prune import contents, members, writing
from . import options, turbo_flags


@click.command(cls=options.Command)
@click.argument("names", metavar="PKG...", nargs=-1, shell_complete=options.complete_project)
@click.option("--scope", "scopes", multiple=True, hidden=True)  # as Turborepo 1 named them
@click.option("--docker", is_flag=True, help="Write json/ to install from, and full/ to build.")
@click.option(
    "--production", is_flag=True, help="Leave out projects that are only devDependencies."
)
@click.option("--out-dir", default="out", metavar="DIR", show_default=True, help="From the root.")
@click.option(
    "--use-gitignore",
    cls=options.Optional,
    type=click.Choice(["", "true", "false"]),
    metavar="false",
    help="With false, copy ignored files too.",
)
@click.option("--frozen", is_flag=True, help="Take configs from vx-lock.json; evaluate nothing.")
@turbo_flags.anywhere(but="--scope")
def prune(names: tuple[str, ...], scopes: tuple[str, ...], out_dir: str, **given: Any) -> None:
    """Write the part of the workspace that some projects need, with a lockfile to match."""
    if not (names := names + scopes):
        raise click.UsageError("name a project to keep; for the cache, use `vxgen cache prune`")
    root.enter()
    disk, frozen = Disk(time.time_ns(), obeys=True), options.is_frozen(given["frozen"])
    resolved = (
        pipeline.resolve_frozen(disk, Problems())
        if frozen
        else pipeline.resolve_live(disk, Problems(), trace=True)
    )
    out = os.path.realpath(out_dir)
    folders = ["", *(each.dir for each in resolved.workspace.members)]
    if any(layout.within(os.path.abspath(each), out) or out == "/" for each in folders):
        raise UserError(f"--out-dir: {out} holds the workspace, or one of its projects")
    kept = members.kept(resolved, names, given["production"], disk)
    gatherer = contents.Gatherer(
        resolved, kept, os.path.relpath(out), given["use_gitignore"] != "false"
    )
    writing.write(out, gatherer.gather(given["production"], frozen, disk), given["docker"])
    click.echo(
        printable(f"vxgen: wrote {out}, with {', '.join(each.name for each in kept) or 'the root'}")
    )
