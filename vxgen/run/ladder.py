"""Makes Ninja start first the task with the longest chain of work after it.

Ninja 1.11 starts the edge that is written first. Later ones start the edge with the most edges in
a row after it, and count those that are up to date. So each task leads to a rung of a ladder of
such edges: the more urgent it is, the further from the ladder's end.
"""

from __future__ import annotations

import os

from vxgen_runtime.base import layout, storage
from vxgen_runtime.model.hints import Mapping, Sequence
from vxgen_runtime.model.tasks import Task

from ..ninja_text import Writer

_FOLDER = f"{layout.STATE}/ladder"
_MOST_RUNGS = 1000  # Ninja recurses through them


def by_urgency(tasks: Sequence[Task], durations: Mapping[str, int]) -> list[Task]:
    """`tasks` come upstream first."""
    ahead = dict.fromkeys((task.slug for task in tasks), 0)
    for task in reversed(tasks):
        ahead[task.slug] += max(durations.get(task.slug, 0), 0) + 1
        for dep in ahead.keys() & task.deps:
            ahead[dep] = max(ahead[dep], ahead[task.slug])
    return sorted(tasks, key=lambda task: -ahead[task.slug])


def write(out: Writer, outputs: Sequence[str]) -> None:
    """`outputs` are those of the tasks, most urgent first."""
    share = -(-len(outputs) // _MOST_RUNGS)
    steps = [outputs[at : at + share] for at in range(0, len(outputs), share)]
    try:
        _make_up_to_date(len(steps))
    except OSError:
        return  # on a full disk, Ninja's own order will do
    out.rule("rung", ":", "vxgen: ordering")
    for at, step in enumerate(steps):
        out.build(f"{_FOLDER}/{at}", "rung", after=[*step, *[f"{_FOLDER}/{at - 1}"] * bool(at)])


def _make_up_to_date(rungs: int) -> None:
    missing = {*map(str, range(rungs))}.difference(storage.names(_FOLDER))
    os.makedirs(_FOLDER, exist_ok=True)
    storage.touch(f"{_FOLDER}/{name}" for name in missing)
