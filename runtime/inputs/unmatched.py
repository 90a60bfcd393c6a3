"""Warnings for input patterns that match less than their author meant."""

from __future__ import annotations

import os

from ..base import layout
from ..base.report import some
from ..builds.context import Context
from ..files import globs
from ..files.inputs import EVERY_PATTERN
from ..model.tasks import Task
from ..model.workspace import FileSet
from ..records import record


def warn(context: Context, task: Task) -> None:
    for set_id in task.inputs.sets:
        files = context.sets.definition(set_id)
        for pattern in context.sets.snapshot(set_id).unmatched:
            text = f"the input pattern '{pattern}' matches no file{_why_not(files, pattern)}"
            if pattern == EVERY_PATTERN:
                listed = some(list(files.patterns))
                text = f"no input pattern ({listed}) matches a file, so all its files count"
            once = f"unmatched {pattern}" if files.label == "globalInputs" else ""
            context.warn(task, text, once)
    if task.inputs.upstream_outputs:
        _warn_of_upstream_outputs(context, task)


def _warn_of_upstream_outputs(context: Context, task: Task) -> None:
    patterns = task.inputs.upstream_outputs
    made = [
        path.removeprefix(layout.prefix(each.dir))
        for each in context.plan.closure(task.inputs.upstream)
        for path in record.load(each.slug).produced()
    ]
    if made and not any(globs.start(patterns).at(path).selected for path in made):
        text = f"upstreamOutputs ({some(list(patterns))}) matches no output of its upstream"
        context.warn(task, text, once=text)


def _why_not(files: FileSet, pattern: str) -> str:
    named = layout.prefix(files.base) + "/".join(globs.literal_prefix(globs.split(pattern)))
    if any(layout.within(named, folder) for folder in files.nested):
        return "; that is another project's folder, which only `workspaceFiles` can reach"
    if os.path.isfile(named):
        return "; *.tsbuildinfo files and the task's own outputs are never inputs"
    return ""
