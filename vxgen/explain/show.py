"""`vxgen show`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import yaml

from vxgen_runtime.base.report import printable
from vxgen_runtime.state.context import Context
from vxgen_runtime.state.plan import Package, Task


def project(package: Package) -> dict[str, Any]:
    return {
        "name": package.name,
        "directory": package.dir or ".",
        "config": package.config or None,
        "dependencies": list(package.deps),
        "tasks": list(package.tasks),
    }


def task(context: Context, each: Task, config: Any) -> dict[str, Any]:
    """`config` has the workspace's defaults merged under it."""
    files = {path for one in each.inputs for path in context.sets.snapshot(one).table()}
    outputs = context.outputs(each).scan(None).table()
    return {
        "id": each.id,
        "config": config,
        "dependencies": [context.plan.task(slug).id for slug in each.deps],
        "inputs": sorted(files),
        "outputs": sorted(path for path, entry in outputs.items() if entry[0] != "d"),
    }


def table(packages: Iterable[Package]) -> Iterator[str]:
    rows = [(each.name, each.dir or ".", ", ".join(each.tasks)) for each in packages]
    names, folders = (max((len(row[at]) for row in rows), default=0) for at in (0, 1))
    for name, folder, tasks in rows:
        yield printable(f"{name:{names}}  {folder:{folders}}  {tasks}".rstrip())


def text(value: Any) -> str:
    return yaml.safe_dump(value, sort_keys=False, allow_unicode=True, width=1000).rstrip()
