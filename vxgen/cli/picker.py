"""`vxgen run` with no task."""

from __future__ import annotations

import sys
from collections.abc import Collection

import click

from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.report import count, printable, suggest
from vxgen_runtime.model.tasks import Job
from vxgen_runtime.plan.file import Plan


def _gathers(plan: Plan, slug: str) -> bool:
    return any(isinstance(task, Job) for task in plan.closure([slug]))


def pick(plan: Plan, scope: Collection[str] | None) -> str:
    holders: dict[str, list[str]] = {}
    real = {name for package in plan.packages() for name in package.real_tasks()}
    for package in plan.packages():
        for name, slug in package.tasks.items() if scope is None or package.name in scope else ():
            # A name that no project has a script for may still gather other tasks.
            if name not in package.placeholders or (name not in real and _gathers(plan, slug)):
                holders.setdefault(name, []).append(slug)
    if not holders and plan.settings.refusals:
        raise UserError(*plan.settings.refusals)
    if not holders:
        raise UserError("there is no task here; --all looks in every project")
    names, interactive = sorted(holders), sys.stdin.isatty() and sys.stdout.isatty()
    width = max(map(len, names))
    for number, name in enumerate(names, 1):
        tasks = [plan.task(slug) for slug in holders[name]]
        description = next((task.description for task in tasks if task.description), "")
        where = count(len(tasks), "project") if tasks[1:] else tasks[0].project
        lead = f"{number:3}  " if interactive else ""
        click.echo(printable(f"{lead}{name:{width}}  {f'{description} ({where})'.strip()}"))
    if not interactive:
        raise UserError("name a task to run")

    def chosen(answer: str) -> str:
        by_number = {str(number): name for number, name in enumerate(names, 1)}
        if answer not in holders and answer not in by_number:
            raise click.UsageError(f"that is not in the list{suggest(answer, names)}")
        return answer if answer in holders else by_number[answer]

    try:
        return str(click.prompt("Run which (number or name)", value_proc=chosen))
    except click.Abort:
        raise KeyboardInterrupt from None
