"""`vxgen why`, `logs`, `show` and `stats`."""

from __future__ import annotations

import json
import os
from typing import Any

import click

from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.report import Reporter, printable
from vxgen_runtime.builds.build import Build
from vxgen_runtime.builds.context import Context
from vxgen_runtime.builds.options import Options
from vxgen_runtime.optional.terminal import escapes
from vxgen_runtime.optional.terminal.live import has_colours
from vxgen_runtime.plan.file import Plan
from vxgen_runtime.records import record

from ..select import tasks as select
from . import options

_task = click.argument("name", metavar="PKG#TASK", shell_complete=options.complete_task)
_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
_observe = click.option(
    "--observe",
    is_flag=True,
    expose_value=False,
    callback=lambda _context, _option, is_on: is_on and os.environ.update(VX_OBSERVE="1"),
    help="Answer as for `vxgen run --observe`.",
)


def _context(plan: Plan) -> Context:
    return Context(plan, Build("", Options(observe=Options.from_environment().observe)), Reporter())


@click.command()
@_task
@click.option(
    "--against",
    metavar="FILE",
    type=click.Path(resolve_path=True),
    help="Say what differed on the machine where `vxgen run --summarize` wrote FILE.",
)
@_observe
def why(name: str, against: str | None) -> None:
    """Say why a task would run now, or else why it last did."""
    from ..explain import elsewhere
    from ..explain.why import explain

    plan, here = options.open_plan()
    context, slug = _context(plan), select.one(plan, name, here)
    for line in elsewhere.explain(context, slug, against) if against else explain(context, slug):
        click.echo(printable(line))


@click.command()
@_task
def logs(name: str) -> None:
    """Print the output of a task's last run or restore."""
    plan, here = options.open_plan()
    slug = select.one(plan, name, here)
    if not record.load(slug).made_from:
        raise UserError(f"{plan.task(slug).id} has not run in this checkout")
    log = record.read_log(slug)
    click.echo(log if has_colours(1) else escapes.without(log), nl=False)


def _complete_either(context: click.Context, param: click.Parameter, typed: str) -> list[str]:
    return (options.complete_task if "#" in typed else options.complete_project)(
        context, param, typed
    )


@click.command()
@click.argument("name", metavar="[PKG[#TASK]]", default="", shell_complete=_complete_either)
@_json
@_observe
def show(name: str, as_json: bool) -> None:
    """Print the projects, or the config of a project or task. A task's files are listed too."""
    from ..explain import show

    plan, here = options.open_plan()
    packages = {package.name: package for package in plan.packages()}
    value: Any
    if not name:
        if plan.settings.refusals:
            raise UserError(*plan.settings.refusals)
        value = {"projects": [show.project(package) for package in packages.values()]}
    elif "#" not in name and (package := select.project_or_task(packages.values(), name, here)):
        name = package.name
        configs, slugs = plan.configs(), [packages[name].broken, *packages[name].tasks.values()]
        select.refuse_broken(map(plan.task, filter(None, slugs)))
        tasks = {task: configs[slug] for task, slug in package.real_tasks().items()}
        value = show.project(packages[name]) | {"tasks": tasks}
    else:
        slug = select.one(plan, name, here)
        value = show.task(_context(plan), plan.task(slug), plan.configs()[slug])
    if as_json:
        click.echo(json.dumps(value, indent=2))
    else:
        click.echo(
            show.text(show.marked(json.loads(json.dumps(value))))
            if name
            else "\n".join(show.table(packages.values()))
        )


@click.command()
@_json
@click.option(
    "--timings",
    metavar="FILE",
    type=click.Path(resolve_path=True),
    help="Instead, write each task's time to FILE, for `vxgen run --shard`.",
)
def stats(as_json: bool, timings: str | None) -> None:
    """Print the hit rate, the time saved and the slowest tasks."""
    from ..explain import stats

    if timings and as_json:
        raise click.UsageError("--timings does not go with --json")
    found = stats.gather(plan := options.open_plan()[0])
    if timings:
        click.echo(f"vxgen: wrote {stats.write_timings(plan, found, timings)} to {timings}")
        return
    click.echo(json.dumps(found, indent=2) if as_json else "\n".join(stats.text(found)))
