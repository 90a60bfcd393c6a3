"""The file in which Turborepo leaves a cached task's log, and which CI jobs collect."""

from __future__ import annotations

from vxgen_runtime.base import layout, storage
from vxgen_runtime.model.hints import Iterable
from vxgen_runtime.model.tasks import Cached, Task
from vxgen_runtime.records import record

from ..run.console import Console


def path(task: Task) -> str:
    name = task.name.replace(":", "$colon$").replace("/", "$slash$")
    return f"{layout.prefix(task.dir)}.turbo/turbo-{name}.log"


def write(tasks: Iterable[Task], console: Console, saves: bool) -> None:
    """Of each hit, each run that is to be saved, and each whose output is held back."""
    for task in tasks:
        result = console.results.get(task.id)
        is_saved = saves and isinstance(task, Cached)
        if result and (result.source or is_saved or console.mode(task.id) == "errors-only"):
            try:
                if storage.read(path(task)) != (log := record.read_log(task.slug)):
                    storage.write(path(task), log)
            except OSError:
                continue  # the task has done its work all the same
