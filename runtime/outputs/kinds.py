"""Picks the implementation for a task's declared outputs."""

from __future__ import annotations

from ..builds.context import Context
from ..model.hints import Collection
from ..model.tasks import Cached
from ..records.record import Record
from .declared import DeclaredOutputs


def of(context: Context, task: Cached, last: Record, in_key: Collection[str]) -> DeclaredOutputs:
    kind = DeclaredOutputs
    if task.outputs.overlapping:
        from .shared import SharedOutputs, SharedUnwipedOutputs

        kind = SharedOutputs if task.outputs.wipe else SharedUnwipedOutputs
    elif not task.outputs.wipe:
        from .unwiped import UnwipedOutputs

        kind = UnwipedOutputs
    return kind(context, task, last, in_key)
