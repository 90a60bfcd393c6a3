"""`vxgen prune`."""

from __future__ import annotations

import os
import time
from typing import Any

import click

from vxgen_runtime.base import given as settings
from vxgen_runtime.base import layout
from vxgen_runtime.base.errors import UserError, print_warning
from vxgen_runtime.base.report import printable

from .. import pipeline
from ..discover import root
from ..disk import Disk
from ..problems import Problems
from ..prune import contents, members, writing
from . import flags, options, turbo_flags
from .table import OPTIONAL, Option
from .turbo_flags import TRUTH

_SWITCHES = ("--docker", "--production")
# They are about Turborepo's own process, and change nothing that it writes to the output.
_OF_TURBO_ITSELF = ("--heap", "--trace", *(e for e in turbo_flags.REFUSED if "-otel-" in e))


class _Command(options.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Turborepo lets a switch have a value, and takes it to be on whatever that is."""
        words = []
        for word in args:
            flag, has_value, value = word.partition("=")
            if flag in _SWITCHES and has_value and value != "true":
                print_warning(f"{word} means {flag}, as in Turborepo; leave it out to turn it off")
            words.append(flag if flag in _SWITCHES else word)
        return super().parse_args(ctx, words)


def _ignored(flag: str) -> Option:
    is_switch = flag.endswith(("-enabled", "-summary", "-details", "-token"))
    return Option(flags=flag, kind=OPTIONAL, choices=TRUTH) if is_switch else Option(flags=flag)


@options.of(
    Option(
        flags="--use-gitignore",
        kind=OPTIONAL,
        name="use_gitignore",
        choices=TRUTH,
        metavar="false",
        help="With false, copy ignored files too.",
    ),
    flags.FROZEN,
    *turbo_flags.anywhere("--scope", *_OF_TURBO_ITSELF),
    *map(_ignored, _OF_TURBO_ITSELF),
)
@click.command(cls=_Command)
@click.argument("names", metavar="PKG...", nargs=-1, shell_complete=options.complete_project)
@click.option("--scope", "scopes", multiple=True, hidden=True)  # as Turborepo 1 named them
@click.option("--docker", is_flag=True, help="Write json/ to install from, and full/ to build.")
@click.option(
    "--production", is_flag=True, help="Leave out projects that are only devDependencies."
)
@click.option(
    "--out-dir",
    default="out",
    metavar="DIR",
    show_default=True,
    help="Where to write, from the workspace root.",
)
def prune(names: tuple[str, ...], scopes: tuple[str, ...], out_dir: str, **given: Any) -> None:
    """Copy what some projects need, as for Docker. The lockfile is cut down to match."""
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
    part = members.choose(resolved, names, given["production"], disk)
    obeys_git = given["use_gitignore"] != "false"
    found = contents.Gatherer(resolved, part, os.path.relpath(out), obeys_git).gather(frozen, disk)
    # Turborepo writes over whatever is there, which is often its own output.
    writing.write(out, found, given["docker"], makes_way=bool(resolved.workspace.turbo))
    kept = part.kept
    lines = [f"vxgen: wrote {out}, with {', '.join(each.name for each in kept) or 'the root'}"]
    if settings.flag(settings.STAND_IN):
        lines = [f"Generating pruned monorepo for {', '.join(names)} in {out}"]
        lines += [f" - Added {each.name}" for each in kept]
    click.echo("\n".join(map(printable, lines)))
