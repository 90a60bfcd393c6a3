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
from . import options, turbo_flags


@click.command(cls=options.Command)
@click.argument("names", metavar="[PKG]...", nargs=-1, shell_complete=options.complete_project)
@options.selecting()
@click.option("--output", type=click.Choice(["pretty", "json"]), help="The form to print in.")
@click.option("--json", "as_json", is_flag=True, help="The same as --output=json.")
@turbo_flags.anywhere(but="--json")
def ls(names: tuple[str, ...], output: str | None, as_json: bool, **given: Any) -> None:
    """List the projects, or the dependencies and tasks of those that you name."""
    plan, here = options.open_plan(given["frozen"])
    here = "" if click.get_current_context().meta.get("cwd") else here
    workspace = members.discover(Disk(time.time_ns(), obeys=True), Problems())
    if names:
        details = _details(plan, workspace, names)
        value, lines = {"packages": details}, _described(details)
    else:
        selection = options.selection(given["filters"], given["affected"], here)
        chosen = selection.within(plan).projects()
        listed = [
            each for each in plan.packages() if each.name in chosen and _is_listed(plan, each)
        ]
        value = _listing(workspace, listed)
        lines = _table(value)
    click.echo(json.dumps(value, indent=2) if as_json or output == "json" else "\n".join(lines))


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


def _details(plan: Plan, workspace: Workspace, names: tuple[str, ...]) -> list[dict[str, Any]]:
    packages = {each.name: each for each in plan.packages()}
    down = {name: each.deps for name, each in packages.items()}
    scripts = {each.dir: each.scripts for each in workspace.members}
    found = []
    for package in (select.project(packages.values(), each) for each in names):
        name = package.name
        jobs = [task for task in map(plan.task, package.tasks.values()) if isinstance(task, Job)]
        commands = {task.name: task.command.text for task in jobs if not task.command.script}
        tasks = sorted({**scripts.get(package.dir, {}), **commands}.items())
        above, below = (order.reachable([name], each) for each in (down, order.reverse(down)))
        found.append(
            {
                "name": name,
                "path": package.dir or ".",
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
