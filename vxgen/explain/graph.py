"""`vxgen run --graph`: DOT, Mermaid, or a page that needs nothing else."""

from __future__ import annotations

import json
from collections.abc import Iterator
from importlib import resources

from vxgen_runtime.base.report import printable
from vxgen_runtime.state.plan import Task

BY_EXTENSION = {"dot": "dot", "gv": "dot", "mmd": "mermaid", "mermaid": "mermaid", "html": "html"}


def _edges(tasks: list[Task]) -> list[tuple[int, int]]:
    """(task, what it depends on), as positions in `tasks`."""
    at = {task.slug: number for number, task in enumerate(tasks)}
    return [(at[task.slug], at[dep]) for task in tasks for dep in task.deps if dep in at]


def _dot(tasks: list[Task]) -> Iterator[str]:
    names = [json.dumps(printable(task.id), ensure_ascii=False) for task in tasks]
    yield "digraph tasks {\n  rankdir=RL;\n  node [shape=box];"
    for task, name in zip(tasks, names, strict=True):
        yield f"  {name}{'' if task.command else ' [style=dashed]'};"
    yield from (f"  {names[task]} -> {names[dep]};" for task, dep in _edges(tasks))
    yield "}"


def _mermaid(tasks: list[Task]) -> Iterator[str]:
    yield "graph RL"
    for number, task in enumerate(tasks):
        label = "".join(f"#{ord(c)};" if c in '"<>&;`' else c for c in printable(task.id))
        yield f'  t{number}["{label}"]'
    yield from (f"  t{task} --> t{dep}" for task, dep in _edges(tasks))


def _html(tasks: list[Task]) -> Iterator[str]:
    nodes = [
        {
            "id": task.id,
            "description": task.description,
            "command": task.command,
            "kind": "cached"
            if task.cached
            else "service"
            if task.service
            else "uncached"
            if task.command
            else "group",
        }
        for task in tasks
    ]
    data = json.dumps({"nodes": nodes, "edges": _edges(tasks)}).replace("<", "\\u003c")
    yield (
        resources.files(__package__)
        .joinpath("graph.html")
        .read_text("utf-8")
        .replace("/*DATA*/ null", data)
    )


def render(tasks: list[Task], form: str) -> str:
    return "\n".join({"dot": _dot, "mermaid": _mermaid, "html": _html}[form](tasks))
