"""`vxgen show`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import yaml

from vxgen_runtime.base.report import printable
from vxgen_runtime.builds.context import Context
from vxgen_runtime.files import entries
from vxgen_runtime.model.tasks import Cached, Task
from vxgen_runtime.model.workspace import Package
from vxgen_runtime.optional.observing.traces import readings, trace
from vxgen_runtime.optional.observing.traces.packages import used
from vxgen_runtime.optional.observing.traces.trace import Trace
from vxgen_runtime.places.reach import Reach
from vxgen_runtime.records import record

from . import visible


def project(package: Package) -> dict[str, Any]:
    return {
        "name": package.name,
        "directory": package.dir or ".",
        "config": package.config or None,
        "dependencies": list(package.deps),
        "tasks": list(package.real_tasks()),
    }


def task(context: Context, each: Task, config: Any) -> dict[str, Any]:
    """`config` has the workspace's defaults merged under it."""
    files = {path for one in each.inputs.sets for path in context.sets.snapshot(one).table()}
    outputs = context.outputs(each).scan(None).table() if isinstance(each, Cached) else {}
    last = record.load(each.slug)
    observed = trace.of(last)
    if isinstance(each, Cached) and each.auto:
        files, outputs = set(), last.produced()
    return {
        "id": each.id,
        "config": config,
        "dependencies": [dep.id for dep in visible.above(context.plan, each)],
        "inputs": sorted(files),
        "outputs": sorted(entries.without_folders(outputs)),
    } | ({"observed": _observed(context, each, observed)} if observed else {})


def _observed(context: Context, each: Task, last: Trace) -> dict[str, Any]:
    """Of its last run. What it declares includes the inputs and outputs of all upstream."""
    ours = {row for row, reading in last.rows().items() if not readings.is_command(reading)}
    table = last.table()
    rows = {row: table[row] for row in filter(trace.is_of_a_path, ours)}
    read = sorted(row for row, state in rows.items() if entries.is_file(state) and row[-1:] != "/")
    only_found = {row for row, reading in last.rows().items() if reading == readings.EXISTS}
    declared = set(read)
    if isinstance(each, Cached) and not each.auto:
        declared = Reach(context, each).paths
        for above in context.plan.closure([each.slug]):
            declared.update(*(context.sets.snapshot(one).table() for one in above.inputs.sets))
    folders = [folder for row in rows if (folder := trace.folder_of(row)) is not None]
    points = {row: state for row, state in rows.items() if trace.folder_of(row) is None}
    return {
        "read": read,
        "undeclared": [path for path in read if not (path in declared or path in only_found)],
        "links": sorted(row for row, state in points.items() if entries.is_link(state)),
        "listed": sorted(folder or "." for folder in folders),
        "absent": sorted(row for row, state in points.items() if not state),
        "packages": used(table),
        "doubt": last.doubt or None,
    }


def marked(shown: dict[str, Any]) -> dict[str, Any]:
    """For people: one list of what was read, and only a count of what was not there."""
    if not (found := shown.get("observed")):
        return shown
    undeclared = set(found["undeclared"])
    read = [path + " (not declared)" * (path in undeclared) for path in found["read"]]
    brief = found | {"read": read, "absent": len(found["absent"]), "undeclared": None}
    return shown | {"observed": {name: each for name, each in brief.items() if each}}


def table(packages: Iterable[Package]) -> Iterator[str]:
    rows = [(each.name, each.dir or ".", ", ".join(each.real_tasks())) for each in packages]
    names, folders = (max((len(row[at]) for row in rows), default=0) for at in (0, 1))
    for name, folder, tasks in rows:
        yield printable(f"{name:{names}}  {folder:{folders}}  {tasks}".rstrip())


def text(value: Any) -> str:
    return yaml.safe_dump(value, sort_keys=False, allow_unicode=True, width=1000).rstrip()
