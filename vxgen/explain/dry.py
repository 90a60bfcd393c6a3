"""`vxgen run --dry`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from vxgen_runtime.base.report import printable
from vxgen_runtime.builds.context import Context
from vxgen_runtime.commands import command
from vxgen_runtime.keys import hashes
from vxgen_runtime.model.tasks import Cached, Job, Task

from .. import order
from . import files, predict, visible

_WORDS = {
    "hit": "cache hit",
    "miss": "cache miss",
    "disabled": "not cached",
    "group": "a group",
    "unknown": "depends on upstream",
}


def _command(context: Context, task: Task) -> str | None:
    if not isinstance(task, Job):
        return None
    return command.line_of(task, context.args(task), command.launch(task), hooks=False)


def rows(context: Context, tasks: list[Task]) -> list[dict[str, Any]]:
    shown = visible.dependencies(tasks)
    return [
        {
            "id": each.task.id,
            "project": each.task.project,
            "task": each.task.name,
            "directory": each.task.dir or ".",
            "description": each.task.description or None,
            "command": _command(context, each.task),
            "dependencies": [dep.id for dep in shown[each.task]],
            "requested": each.task.slug in context.options.requested,
            "key": each.key.digest or None if isinstance(each.task, Cached) else None,
            "cache": each.cache,
            "source": each.source or None,
        }
        for each in predict.predict(context, tasks)
        if each.task in shown
    ]


def document(context: Context, tasks: list[Task]) -> dict[str, Any]:
    shown, listed, hashed = (
        visible.dependencies(tasks),
        files.Listed(context),
        hashes.of(context, tasks),
    )
    below = order.reverse(shown)
    more = {
        task.id: {
            "hash": hashed[task.slug],
            "dependents": [each.id for each in below.get(task, ())],
            "inputs": listed.inputs(task),
            **files.split(listed.outputs(task)),
        }
        for task in shown
    }
    return {"tasks": [row | more[row["id"]] for row in rows(context, tasks)]}


def text(found: list[dict[str, Any]]) -> Iterator[str]:
    for row in found:
        yield printable(f"{row['id']}: {_WORDS[row['cache']]}")
        fields = row | {"dependencies": ", ".join(row["dependencies"])}
        for name in ("description", "command", "dependencies", "key"):
            if fields[name]:
                yield printable(f"  {name + ':':13} {fields[name]}")
