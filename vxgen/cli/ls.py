"""`vxgen ls`, in the form of `turbo ls`."""

from __future__ import annotations

import json
import time
from collections.abc import Iterator
from typing import Any

import click

from vxgen_runtime.base.report import count, printable
from vxgen_runtime.model.tasks import Job
from vxgen_runtime.model.workspace import Package
from vxgen_runtime.plan.file import Plan

from .. import order
from ..discover import manager, members
from ..discover.model import Workspace
from ..disk import Disk
from ..problems import Problems
from ..select import tasks as select
from . import flags, options, turbo_flags


@options.of(*flags.SELECTING, *turbo_flags.anywhere("--json"))
@click.command(cls=options.Command)
@click.argument("names", metavar="[PKG]...", nargs=-1, shell_complete=options.complete_project)
@click.option("--output", type=click.Choice(["pretty", "json"]), help="Print a table, or JSON.")
@click.option("--json", "as_json", is_flag=True, help="The same as --output=json.")
def ls(names: tuple[str, ...], **given: Any) -> None:
    """List the projects. With names, list their dependencies and tasks."""
    plan, here = options.open_plan(given["frozen"])
    selection = options.selection(given["filters"], given["affected"], here)
    show(plan, names, set() if names else selection.within(plan).projects(), given)


def show(
    plan: Plan,
    names: tuple[str, ...],
    chosen: set[str],
    given: dict[str, Any],
    literal: bool = False,
) -> None:
    """The details of `names`, or else the list of `chosen`."""
    workspace = members.discover(Disk(time.time_ns(), obeys=True), Problems())
    if names:
        details = _details(plan, workspace, names, literal)
        value, lines = {"packages": details}, _described(details)
    else:
        listed = [
            each for each in plan.packages() if each.name in chosen and _is_listed(plan, each)
        ]
        value = _listing(workspace, listed)
        lines = _table(value)
    as_json = given["as_json"] or given["output"] == "json"
    click.echo(json.dumps(value, indent=2) if as_json else "\n".join(lines))


def _is_listed(plan: Plan, package: Package) -> bool:
    """To Turborepo the root is no package."""
    return bool(package.dir) or not plan.settings.turbo


def _listing(workspace: Workspace, listed: list[Package]) -> dict[str, Any]:
    items = [{"name": each.name, "path": each.dir or "."} for each in listed]
    return {
        "packageManager": manager.turborepo_name(workspace.manager),
        "packages": {"count": len(items), "items": items},
    }


def _table(value: dict[str, Any]) -> Iterator[str]:
    yield f"{count(value['packages']['count'], 'package')} ({value['packageManager']})"
    yield ""
    for each in value["packages"]["items"]:
        yield printable(f"  {each['name']} {each['path']}")


def _details(
    plan: Plan, workspace: Workspace, names: tuple[str, ...], literal: bool
) -> list[dict[str, Any]]:
    """With `literal`, as in Turborepo, tasks with no script and the root's dependencies count."""
    packages = {each.name: each for each in plan.packages()}
    common = next((each.deps for each in packages.values() if not each.dir), ()) * literal
    down = {name: (*each.deps, *common) for name, each in packages.items()}
    scripts = {each.dir: each.scripts for each in workspace.members}
    found = []
    for package in (select.project(packages.values(), each, literal) for each in names):
        name = package.name
        jobs = [task for task in map(plan.task, package.tasks.values()) if isinstance(task, Job)]
        commands = {task.name: task.command.text for task in jobs if not task.command.script}
        idle = dict.fromkeys(set(package.placeholders) - {*package.internal} if literal else (), "")
        tasks = sorted({**idle, **scripts.get(package.dir, {}), **commands}.items())
        above, below = (order.reachable([name], each) for each in (down, order.reverse(down)))
        found.append(
            {
                "name": name,
                "path": package.dir or "." * (not literal),
                "tasks": {
                    "count": len(tasks),
                    "items": [{"name": task, "command": text} for task, text in tasks],
                },
                "dependencies": sorted(above - {name}),
                "dependents": sorted(e for e in below - {name} if _is_listed(plan, packages[e])),
            }
        )
    return found


def _described(details: list[dict[str, Any]]) -> Iterator[str]:
    for each in details:
        yield printable(each["path"])
        yield printable(
            f"{each['name']} depends on: {', '.join(each['dependencies']) or 'nothing'}"
        )
        yield "\ntasks:"
        yield from (printable(f"  {t['name']}: {t['command']}") for t in each["tasks"]["items"])
        yield ""
