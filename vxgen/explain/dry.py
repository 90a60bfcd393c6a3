"""`vxgen run --dry`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from vxgen_runtime.base.report import printable
from vxgen_runtime.process import command
from vxgen_runtime.state.context import Context
from vxgen_runtime.state.plan import Task
from vxgen_runtime.tasks import predict

_WORDS = {"hit": "cache hit", "miss": "cache miss", "disabled": "not cached", "group": "a group"}


def rows(context: Context, tasks: list[Task]) -> list[dict[str, Any]]:
    included = {task.slug for task in tasks}
    return [
        {
            "id": each.task.id,
            "project": each.task.project,
            "task": each.task.name,
            "directory": each.task.dir or ".",
            "description": each.task.description or None,
            "command": command.line(each.task.replace(hooks=()), context.args(each.task)) or None,
            "dependencies": [context.plan.task(d).id for d in each.task.deps if d in included],
            "requested": each.task.slug in context.options.requested,
            "key": each.key.digest or None if each.task.cached else None,
            "cache": each.cache,
            "source": each.source or None,
        }
        for each in predict.predict(context, tasks)
    ]


def text(found: list[dict[str, Any]]) -> Iterator[str]:
    for row in found:
        yield printable(f"{row['id']}: {_WORDS[row['cache']]}")
        fields = row | {"dependencies": ", ".join(row["dependencies"])}
        for name in ("description", "command", "dependencies", "key"):
            if fields[name]:
                yield printable(f"  {name + ':':13} {fields[name]}")
