"""`turbo ls` and `turbo query affected`."""

from __future__ import annotations

import json
import os
from typing import Any

import click

from vxgen_runtime.base import given as settings
from vxgen_runtime.base.errors import UserError, print_error

from ..turbo import VERSION, scope
from ..turbo.affected import Query
from . import flags, options, turbo_flags
from . import ls as ours

_LISTS = ("--packages", "--tasks")


@click.command(cls=options.Command, params=ours.ls.params, help=ours.ls.help)
def ls(names: tuple[str, ...], **given: Any) -> None:
    plan, _ = options.open_plan(given["frozen"])
    chosen = scope.selection(plan, given["filters"], None, "").within(plan).projects()
    if given["affected"] is not None:
        chosen &= {each["name"] for each in Query(plan, scope.base(given["affected"])).packages(())}
    ours.show(plan, names, chosen, given, literal=True)


class _WithLists(options.Command):
    """`--packages a b` takes any number of words, which click has no way to say."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        own, flag = [], ""
        for word in args:
            if word.startswith("-"):
                flag = word if word in _LISTS else ""
                own.append(word + "=" * bool(flag))
            else:
                own.append(f"{flag}={word}" if flag else word)
        return super().parse_args(ctx, own)


@options.of(flags.FROZEN, *turbo_flags.anywhere())
@click.command(cls=_WithLists)
@click.option("--packages", multiple=True, metavar="[PKG]...", help="List packages, or only these.")
@click.option("--tasks", multiple=True, metavar="[TASK]...", help="List tasks, or only these.")
@click.option("--base", metavar="REF", help="What to compare with.")
@click.option("--head", metavar="REF", help="What to compare; by default HEAD.")
@click.option("--exit-code", is_flag=True, help="Exit 1 if anything is affected, 2 on an error.")
def affected(packages: tuple[str, ...], tasks: tuple[str, ...], **given: Any) -> int:
    """List the tasks or the packages that a change reaches, as JSON."""
    if given["head"]:
        os.environ[f"{settings.FLAG}SCM_HEAD"] = given["head"]
    names, owners = ([each for each in listed if each] for listed in (tasks, packages))
    try:
        query = Query(options.open_plan()[0], scope.base(given["base"]))
        kind, items = (
            ("affectedPackages", query.packages(owners))
            if packages and not tasks
            else ("affectedTasks", query.tasks(names, owners))
        )
    except (UserError, OSError) as error:
        # A gate takes 1 for "affected".
        print_error(error)
        _answer(data=None, errors=[{"message": str(error)}])
        return 2
    _answer(data={kind: {"items": items, "length": len(items)}})
    return int(given["exit_code"] and bool(items))


def _answer(**fields: Any) -> None:
    click.echo(json.dumps({"version": VERSION, **fields}, indent=2))
