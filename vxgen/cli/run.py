"""`vxgen run` and `vxgen watch`."""

from __future__ import annotations

import dataclasses
import json
import os
import signal
from collections.abc import Callable
from typing import Any

import click

from vxgen_runtime.base import layout, storage
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.report import Reporter
from vxgen_runtime.state.build import Build
from vxgen_runtime.state.context import Context
from vxgen_runtime.state.plan import Plan, Task

from .. import refresh
from ..discover import root
from ..run.console import MODES, Console
from ..run.outcome import Outcome
from ..run.runner import Policy, Runner
from ..select.request import Request
from ..select.selection import Selection
from . import options
from .options import F, Forwarding, Optional


def _running() -> Callable[[F], F]:
    return options.together(
        options.tasks_argument(),
        click.option("--all", "everywhere", is_flag=True, help="Every project, from any folder."),
        options.selecting(),
        click.option(
            "--exclude-dependencies",
            cls=Optional,
            metavar="NAMES",
            help="Leave out all dependencies, or those with these names.",
        ),
        click.option(
            "--concurrency", type=click.IntRange(1), metavar="N", help="The most tasks at once."
        ),
        click.option("--force", is_flag=True, help="Run every task, and save the results."),
        click.option(
            "--no-cache", is_flag=True, help="Run every task; read, save and wipe nothing."
        ),
        click.option(
            "--continue",
            "after_failure",
            type=click.Choice(["never", "dependencies-successful", "always"]),
            default=Policy.after_failure,
            show_default=True,
            help="Which tasks still start after a failure.",
        ),
        click.option(
            "--output-logs",
            type=click.Choice(MODES),
            default="new-only",
            show_default=True,
            help="Whose output to show; `full` replays cached logs.",
        ),
    )


def _parse(given: dict[str, Any]) -> tuple[Request, Policy]:
    context, here = click.get_current_context(), root.enter()
    outer, excluded = context.find_root().params, given["exclude_dependencies"]
    affected = outer["affected"] if given["affected"] is None else given["affected"]
    request = Request(
        names=given["names"],
        selection=Selection.parse(outer["filters"] + given["filters"], affected, here),
        folder="" if given["everywhere"] else here,
        excluded=None if excluded is None else frozenset(filter(None, excluded.split(","))),
    )
    policy = Policy(
        given["force"],
        given["no_cache"],
        context.meta["args"],
        given["concurrency"] or 0,
        given["after_failure"],
    )
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    return request, policy


@click.command(cls=Forwarding, options_metavar="[OPTIONS]")
@_running()
@click.option(
    "--dry",
    "--dry-run",
    cls=Optional,
    metavar="json",
    type=click.Choice(["", "text", "json"]),
    help="Show what would happen, and change no output.",
)
@click.option(
    "--graph",
    cls=Optional,
    metavar="FORM|FILE",
    help="Print the graph as dot, mermaid or html, or write a .dot, .mmd or .html file.",
)
@click.option(
    "--verify",
    cls=Optional,
    metavar="determinism|inputs|all",
    type=click.Choice(["", "determinism", "inputs", "all"]),
    help="Audit cached tasks: run them twice, and confined.",
)
@click.option("--summarize", cls=Optional, metavar="FILE", help="Write the results as JSON.")
@click.option("--profile", cls=Optional, metavar="FILE", help="Write a Chrome trace.")
def run(
    dry: str | None,
    graph: str | None,
    summarize: str | None,
    profile: str | None,
    verify: str | None,
    **given: Any,
) -> int:
    """Compile and run tasks. Arguments after -- go to the tasks that you name."""
    typed_in = os.getcwd()
    request, policy = _parse(given)
    if verify is not None:
        if policy.no_cache:
            raise click.UsageError("--verify does not go with --no-cache")
        policy = dataclasses.replace(
            policy, verify=("determinism", "inputs") if verify in ("", "all") else (verify,)
        )
    plan = refresh.plan(options.is_frozen(given["frozen"]))
    if not request.names:
        from .picker import pick

        request = dataclasses.replace(request, names=(pick(plan, request.scope(plan)),))
    requested, tasks = request.resolve(plan)
    if policy.args and requested and not any(plan.task(slug).command for slug in requested):
        raise UserError("a group has no command to take the arguments after --")
    if graph is not None:
        return _graph(tasks, graph, typed_in)
    if dry is not None:
        return _dry(Context(plan, Build("", policy.options(requested)), Reporter()), tasks, dry)
    if not plan.frozen and not os.path.lexists(layout.NINJA_FILE):
        refresh.ninja_file(plan, (), None)
    runner = Runner(policy, Console(given["output_logs"]))
    outcome = _run(runner, plan, tasks, requested)
    for path, suffix, make in (
        (summarize, "json", outcome.summary),
        (profile, "trace.json", outcome.trace),
    ):
        if path is not None:
            path = (
                os.path.join(typed_in, path)
                if path
                else os.path.abspath(f"{layout.RUNS}/{outcome.id}.{suffix}")
            )
            storage.write(path, json.dumps(make(), indent=2).encode() + b"\n")
            runner.console.line(f"vxgen: wrote {path}")
    if not tasks:
        runner.console.line("vxgen: no selected project has such a task")
    runner.console.line(outcome.line())
    return outcome.exit_code


def _run(runner: Runner, plan: Plan, tasks: list[Task], requested: list[str]) -> Outcome:
    try:
        outcome = runner.run(plan, tasks, requested)
        try:
            if outcome.exit_code == 0:
                runner.hold(plan, requested)
        except KeyboardInterrupt:
            outcome = dataclasses.replace(outcome, exit_code=130)
    finally:
        services_held_up = runner.release()
    results = tuple(runner.console.results.get(each.task, each) for each in outcome.results)
    return dataclasses.replace(
        outcome, results=results, exit_code=outcome.exit_code or int(not services_held_up)
    )


def _dry(context: Context, tasks: list[Task], form: str) -> int:
    from ..explain import dry

    rows = dry.rows(context, tasks)
    click.echo(
        json.dumps({"tasks": rows}, indent=2) if form == "json" else "\n".join(dry.text(rows))
    )
    return 0


def _graph(tasks: list[Task], wanted: str, typed_in: str) -> int:
    from ..explain import graph

    stem, dot, extension = (wanted or "dot").rpartition(".")
    if extension not in graph.BY_EXTENSION:
        raise click.UsageError("--graph takes dot, mermaid, html, or a .dot, .mmd or .html file")
    text = graph.render(tasks, graph.BY_EXTENSION[extension])
    if dot:
        storage.write(os.path.join(typed_in, wanted), f"{text}\n".encode())
    click.echo(f"vxgen: wrote {stem}.{extension}" if dot else text)
    return 0


@click.command(cls=Forwarding)
@_running()
def watch(**given: Any) -> None:
    """Run tasks, and again whenever what they read changes."""
    from ..run.watch import Watch

    if not given["names"]:
        raise click.UsageError("name a task to watch")
    request, policy = _parse(given)
    runner = Runner(policy, Console(given["output_logs"]))
    try:
        Watch(runner, options.is_frozen(given["frozen"]), request).forever()
    finally:
        runner.release()
