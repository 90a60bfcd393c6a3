"""`vxgen run --graph`: DOT, Mermaid, or a page that needs nothing else."""

from __future__ import annotations

import json
from collections.abc import Iterator
from importlib import resources

from vxgen_runtime.base.report import printable
from vxgen_runtime.builds.context import Context
from vxgen_runtime.model.tasks import Group, Job, Service, Task

from . import predict, visible, why

BY_EXTENSION = {"dot": "dot", "gv": "dot", "mmd": "mermaid", "mermaid": "mermaid", "html": "html"}
Edges = list[tuple[int, int]]  # (task, what it depends on), as positions among the tasks


def _dot(tasks: list[Task], edges: Edges) -> Iterator[str]:
    names = [json.dumps(printable(task.id), ensure_ascii=False) for task in tasks]
    yield "digraph tasks {\n  rankdir=RL;\n  node [shape=box];"
    for task, name in zip(tasks, names, strict=True):
        yield f"  {name}{' [style=dashed]' * isinstance(task, Group)};"
    yield from (f"  {names[task]} -> {names[dep]};" for task, dep in edges)
    yield "}"


def mermaid_label(name: str) -> str:
    return "".join(f"#{ord(c)};" if c in '"<>&;`' else c for c in printable(name))


def _mermaid(tasks: list[Task], edges: Edges) -> Iterator[str]:
    yield "graph RL"
    for number, task in enumerate(tasks):
        yield f'  t{number}["{mermaid_label(task.id)}"]'
    yield from (f"  t{task} --> t{dep}" for task, dep in edges)


def _forecast(context: Context, now: predict.Prediction) -> tuple[str, list[str]]:
    """What will happen, as the page names it, and why."""
    if isinstance(now.task, Service):
        return "service", []
    if now.cache == predict.HIT and now.source == "outputs":
        return "current", []
    result = {predict.HIT: "restore", predict.MISS: "run", predict.OFF: "always"}.get(now.cache)
    return result or now.cache, why.own_causes(context, now) if result in ("restore", "run") else []


def _html(context: Context, whole: list[Task], tasks: list[Task], edges: Edges) -> str:
    predicted, nodes = {each.task.slug: each for each in predict.predict(context, whole)}, []
    for task in tasks:
        result, reasons = _forecast(context, predicted[task.slug])
        command = task.command.text if isinstance(task, Job) else ""
        names = {"id": task.id, "project": task.project or task.id, "description": task.description}
        nodes.append(
            names | {"dir": task.dir, "command": command, "result": result, "reasons": reasons[:20]}
        )
    data = json.dumps({"nodes": nodes, "edges": edges}).replace("<", "\\u003c")
    parts = (
        f"graph-{each}.js" for each in ("layout", "groups", "draw", "camera", "overview", "view")
    )
    page, *scripts = (
        resources.files(__package__).joinpath(name).read_text("utf-8")
        for name in ("graph.html", *parts)
    )
    return page.replace("/*SCRIPT*/", "\n".join([f"const DATA = {data}", *scripts]))


def render(context: Context, whole: list[Task], form: str) -> str:
    shown = visible.dependencies(whole)
    tasks, at = list(shown), {task: number for number, task in enumerate(shown)}
    edges = [(at[task], at[dep]) for task, deps in shown.items() for dep in deps]
    if form == "html":
        return _html(context, whole, tasks, edges)
    return "\n".join({"dot": _dot, "mermaid": _mermaid}[form](tasks, edges))
