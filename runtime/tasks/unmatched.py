"""Warnings for patterns that match less than their author meant."""

from __future__ import annotations

import os

from ..base import layout
from ..files import globs
from ..files.inputs import EVERY_PATTERN
from ..files.wipe import some

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..files.outputs import Outputs
    from ..files.snapshot import Snapshot
    from ..state.context import Context
    from ..state.plan import FileSet, Task


def warn_of_inputs(context: Context, task: Task) -> None:
    for set_id in task.inputs:
        files = context.sets.definition(set_id)
        for pattern in context.sets.snapshot(set_id).unmatched:
            text = f"the input pattern '{pattern}' matches no file{_why_not(files, pattern)}"
            if pattern == EVERY_PATTERN:
                listed = some(list(files.patterns))
                text = f"no input pattern ({listed}) matches a file, so all its files count"
            once = f"unmatched {pattern}" if files.label == "globalInputs" else ""
            context.warn(task, text, once)


def _why_not(files: FileSet, pattern: str) -> str:
    named = layout.prefix(files.base) + "/".join(globs.literal_prefix(globs.split(pattern)))
    if any(layout.within(named, folder) for folder in files.nested):
        return "; that is another project's folder, which only `workspaceFiles` can reach"
    if os.path.isfile(named) or "node_modules" in named:
        return "; node_modules, *.tsbuildinfo and the task's own outputs are never inputs"
    return ""


def warn_of_outputs(context: Context, outputs: Outputs, produced: Snapshot) -> None:
    task = outputs.task
    # One list of unwiped outputs tends to serve projects of several kinds.
    for pattern in () if task.unwiped and produced.signatures() else produced.unmatched:
        context.warn(task, f"the output pattern '{pattern}' matches no file")
    if hollow := sorted(outputs.hollow):
        text = f"the outputs match the folder {some(hollow)} but not its contents; add `/**`"
        context.warn(task, text)
