"""`vxgen run` and `vxgen watch`."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from typing import Any

import click

from vxgen_runtime.base import given as settings
from vxgen_runtime.base import storage
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.report import NOTHING_TO_RUN
from vxgen_runtime.builds.context import Context
from vxgen_runtime.model.tasks import Group, Task
from vxgen_runtime.plan.file import Plan

from .. import refresh, units
from ..run.console import MODES, Look
from ..run.runner import Policy
from ..select.request import Request
from . import implied, options, running, turbo_flags
from .options import F, Forwarding, Optional

_AUDITS = ("determinism", "inputs")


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
        click.option("--only", is_flag=True, help="Run no task that was not asked for."),
        click.option(
            "--concurrency",
            callback=options.parsed(units.parse_jobs),
            metavar="N|N%",
            help="The most tasks at once, or a share of the cores.",
        ),
        click.option("--parallel", is_flag=True, help="Start as many tasks as can start."),
        click.option(
            "--no-cache", is_flag=True, help="Run every task; read, save and wipe nothing."
        ),
        click.option(
            "--observe/--no-observe",
            default=None,
            help="Key cached tasks on what they are seen to read.",
        ),
        click.option(
            "--continue",
            "after_failure",
            cls=Optional,
            type=click.Choice(["", "never", "dependencies-successful", "always"]),
            default=Policy.after_failure,
            metavar="never|dependencies-successful|always",
            help="Which tasks still start after a failure. Alone, it means always.",
        ),
        click.option(
            "--output-logs",
            type=click.Choice(MODES),
            help="Whose output to show. The default is new-only; `full` replays cached logs.",
        ),
        click.option(
            "--log-order",
            type=click.Choice(["auto", "stream", "grouped"]),
            help="Show output as it comes, or each task's whole.",
        ),
        click.option(
            "--log-prefix",
            type=click.Choice(["auto", "task", "none"]),
            help="Whether each line of output names its task.",
        ),
        turbo_flags.of_run(),
    )


def request_fields(given: dict[str, Any]) -> dict[str, Any]:
    excluded = given["exclude_dependencies"]
    return {
        "names": given["names"],
        "excluded": None if excluded is None else frozenset(filter(None, excluded.split(","))),
        "only": given["only"],
    }


def begin(given: dict[str, Any]) -> Policy:
    verify = given.get("verify")
    if verify is not None and given["no_cache"]:
        raise click.UsageError("--verify does not go with --no-cache")
    policy = Policy(
        no_cache=given["no_cache"],
        args=click.get_current_context().meta["args"],
        names=given["names"],
        concurrency=given["concurrency"] or 0,
        parallel=given["parallel"],
        after_failure=given["after_failure"] or "always",
        observe=given["observe"],
        verify=() if verify is None else _AUDITS if verify in ("", "all") else (verify,),
    )
    if policy.observe is not None:  # for the compiler, where package scripts are the tasks
        os.environ[f"{settings.FLAG}OBSERVE"] = str(int(policy.observe))
    running.begin()
    return policy


def _parse(given: dict[str, Any]) -> tuple[Request, Policy]:
    here = options.enter()
    request = Request(
        selection=options.selection(given["filters"], given["affected"], here),
        folder="" if given["everywhere"] else here,
        **request_fields(given),
    )
    return request, begin(given)


def open_plan(given: dict[str, Any]) -> Plan:
    plan = refresh.plan(options.is_frozen(given["frozen"]))
    if given["single_package"] and any(each.dir for each in plan.packages()):
        raise turbo_flags.Lacking("--single-package: this workspace has packages; ask for //#TASK")
    return plan


def files_to_write(given: dict[str, Any], typed_in: str) -> tuple[str | None, str | None]:
    """The summary and the trace. Each is empty for the usual place."""
    summary, trace = given["summarize"], given["profile"]
    if summary in (None, "true", "false"):
        wanted = settings.truth("RUN_SUMMARY") if summary is None else summary == "true"
        summary = "" if wanted else None
    return summary and os.path.join(typed_in, summary), trace and os.path.join(typed_in, trace)


def look(given: dict[str, Any]) -> Look:
    return Look(
        mode=given["output_logs"] or "",
        order=given["log_order"] or "",
        prefix=given["log_prefix"],
        colour=given["colour"],
        ui=given["ui"] or "",
    )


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
    endings=(".dot", ".html", ".mermaid", ".mmd", ".svg", ".png", ".jpg", ".pdf", ".json"),
    help="Print the graph as dot, mermaid or html, or write a .dot, .mmd or .html file.",
)
@click.option(
    "--verify",
    cls=Optional,
    metavar="determinism|inputs|all",
    type=click.Choice(["", "determinism", "inputs", "all"]),
    help="Audit cached tasks: run them twice, and observed.",
)
@click.option(
    "--summarize",
    cls=Optional,
    metavar="FILE",
    endings=("true", "false"),
    help="Write the results as JSON.",
)
@click.option(
    "--profile",
    cls=Optional,
    metavar="FILE",
    endings=(".json", ".trace"),
    help="Write a Chrome trace.",
)
def run(dry: str | None, graph: str | None, **given: Any) -> int:
    """Compile and run tasks. Arguments after -- go to the tasks that you name."""
    typed_in = os.getcwd()
    request, policy = _parse(given)
    plan = open_plan(given)
    if click.get_current_context().obj == implied.RUN and implied.is_no_task(plan, request.names):
        return 0
    files = files_to_write(given, typed_in)
    if not request.names:
        from .picker import pick

        request = request.replace(names=(pick(plan, request.scope(plan)),))
        policy = policy.replace(names=request.names)
    requested, tasks = request.resolve(plan)
    groups = [task for task in map(plan.task, requested) if isinstance(task, Group)]
    if policy.args and len(groups) == len(requested) and not all(g.is_placeholder for g in groups):
        raise UserError("a group has no command to take the arguments after --")
    if graph is not None or dry is not None:
        context = running.preview(plan, policy, requested)
        return (
            _dry(context, tasks, dry or "")
            if graph is None
            else write_graph(context, tasks, graph, typed_in)
        )
    return running.run(running.runner(plan, policy, look(given)), plan, requested, tasks, *files)


def _dry(context: Context, tasks: list[Task], form: str) -> int:
    from ..explain import dry

    if form != "json":
        click.echo("\n".join(dry.text(dry.rows(context, tasks))) or NOTHING_TO_RUN)
        return 0
    found = dry.document(context, tasks)
    if context.plan.settings.turbo:
        from ..turbo import document

        found = document.with_missing_fields(found, running.turbo_document(context, tasks).dry(()))
    click.echo(json.dumps(found, indent=2))
    return 0


def write_graph(context: Context, tasks: list[Task], wanted: str, typed_in: str) -> int:
    from ..explain import graph

    stem, dot, extension = (wanted or "dot").rpartition(".")
    if extension not in graph.BY_EXTENSION:
        raise click.UsageError("--graph takes dot, mermaid, html, or a .dot, .mmd or .html file")
    text = graph.render(context, tasks, graph.BY_EXTENSION[extension])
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
    plan = refresh.plan(options.is_frozen(given["frozen"]))
    runner = running.runner(plan, policy, look(given))
    try:
        Watch(runner, plan, request).forever()
    finally:
        runner.close()
