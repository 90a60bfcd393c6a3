"""`vxgen run --verify=inputs`: does a task read anything that it does not declare?"""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

from vxgen_runtime.base import layout
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.report import some
from vxgen_runtime.files import entries, globs
from vxgen_runtime.places.reach import Reach

from .observing.observer import support
from .observing.observer.place import Observed
from .observing.traces.writes import Writes
from .sandbox.place import InSandbox

if TYPE_CHECKING:
    from vxgen_runtime.builds.context import Context
    from vxgen_runtime.model.tasks import Cached

    from .observing.traces.seen import Seen


class _ObservedInSandbox(InSandbox, Observed):
    pass


def auditor(context: Context, task: Cached) -> Observed:
    if obstacle := support.obstacle(context.build):
        raise UserError(f"--verify=inputs cannot observe commands here: {obstacle}")
    return (Observed if task.command.sandbox is None else _ObservedInSandbox)(None)


def inputs(context: Context, task: Cached, seen: Seen) -> Iterator[str]:
    if seen.refusal:
        context.warn(task, f"its inputs were not verified, as it {seen.refusal}")
        return
    declared, outputs = Reach(context, task).paths, context.outputs(task)
    read = {path for path in seen.opened - declared if entries.is_file(seen.first.get(path))}
    read = {path for path in read if not outputs.has(path)}
    for path in sorted(read):
        own = layout.within(path, task.dir) and not any(
            layout.within(path, each) for each in task.outputs.protected if each != path
        )
        field, pattern = (
            ("files", path[len(layout.prefix(task.dir)) :]) if own else ("workspaceFiles", path)
        )
        quoted = json.dumps(globs.escape(pattern), ensure_ascii=False)
        yield f"undeclared input: {path}; add {quoted} to cache.inputs.{field}"
    for doubt in seen.doubts if task.command.sandbox is None else ():
        context.warn(task, f"{doubt}, which no input can declare")
    writes = Writes(context, task, seen, set())
    if written := sorted(p for p in writes.beyond & writes.left if not os.path.isdir(p)):
        context.warn(task, f"it also writes {some(written)}, which a restore will not bring back")
