"""`vxgen why`, `logs`, `show` and `stats`."""

from __future__ import annotations

import json
from typing import Any

import click

from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.report import Reporter, printable
from vxgen_runtime.state import record
from vxgen_runtime.state.build import Build, Options
from vxgen_runtime.state.context import Context
from vxgen_runtime.state.plan import Plan

from ..problems import suggest
from ..select import tasks as select
from . import options

_task = click.argument("name", metavar="PKG#TASK", shell_complete=options.complete_task)
_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def _context(plan: Plan) -> Context:
    return Context(plan, Build("", Options()), Reporter())


@click.command()
@_task
def why(name: str) -> None:
    """Say why a task would run now, or else why it last did."""
    from ..explain.why import explain

    plan, here = options.open_plan()
    for line in explain(_context(plan), select.one(plan.packages(), name, here)):
        click.echo(printable(line))


@click.command()
@_task
def logs(name: str) -> None:
    """Print the output of a task's last run or restore."""
    plan, here = options.open_plan()
    slug = select.one(plan.packages(), name, here)
    if not record.load(slug).parts:
        raise UserError(f"{plan.task(slug).id} has not run in this checkout")
    click.echo(record.read_log(slug), nl=False)


def _complete_either(context: click.Context, param: click.Parameter, typed: str) -> list[str]:
    return (options.complete_task if "#" in typed else options.complete_project)(
        context, param, typed
    )


@click.command()
@click.argument("name", metavar="[PKG[#TASK]]", default="", shell_complete=_complete_either)
@_json
def show(name: str, as_json: bool) -> None:
    """Print the projects, or one's resolved config, or a task's with the files that it matches."""
    from ..explain import show

    plan, here = options.open_plan()
    packages = {package.name: package for package in plan.packages()}
    value: Any
    if not name:
        value = {"projects": [show.project(package) for package in packages.values()]}
    elif name in packages:
        configs = plan.configs()
        tasks = {task: configs[slug] for task, slug in packages[name].tasks.items()}
        value = show.project(packages[name]) | {"tasks": tasks}
    elif "#" in name or any(name in package.tasks for package in packages.values()):
        slug = select.one(list(packages.values()), name, here)
        value = show.task(_context(plan), plan.task(slug), plan.configs()[slug])
    else:
        raise UserError(f'no project is named "{printable(name)}"{suggest(name, packages)}')
    if as_json:
        click.echo(json.dumps(value, indent=2))
    else:
        click.echo(
            show.text(json.loads(json.dumps(value)))
            if name
            else "\n".join(show.table(packages.values()))
        )


@click.command()
@_json
def stats(as_json: bool) -> None:
    """Print the hit rate, the time saved, the slowest tasks and the critical path."""
    from ..explain import stats

    found = stats.gather(options.open_plan()[0])
    click.echo(json.dumps(found, indent=2) if as_json else "\n".join(stats.text(found)))
