"""What a build would do, worked out without touching an output."""

from __future__ import annotations

import os

from ..base.structs import Struct
from ..state import keys, record
from . import reuse

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..state.context import Context
    from ..state.keys import Key
    from ..state.plan import Task

HIT, MISS, OFF, GROUP = "hit", "miss", "disabled", "group"


class Prediction(Struct):
    task: Task
    key: Key
    cache: str
    source: str = ""  # of a hit


def predict(context: Context, tasks: list[Task]) -> list[Prediction]:
    """`tasks` come upstream first. Each key is as of now, before anything upstream has run."""
    known, found = record.keys_outside(tasks), []
    for task in tasks:
        key = keys.compute(context, task, known)
        known[task.slug] = key.digest
        if not context.uses_cache(task):
            found.append(Prediction(task=task, key=key, cache=OFF if task.command else GROUP))
            continue
        source = _source(context, task, key) if key.digest and context.may_reuse(task) else ""
        found.append(Prediction(task=task, key=key, cache=HIT if source else MISS, source=source))
    missing = [each.key.digest for each in found if each.cache == MISS and each.key.digest]
    if missing and context.remote and not context.options.force:
        from ..remote import downloads

        there = downloads.existing(context, missing)
        return [
            each.replace(cache=HIT, source="remote") if each.key.digest in there else each
            for each in found
        ]
    return found


def _source(context: Context, task: Task, key: Key) -> str:
    from ..cache import seal
    from ..cache.tar import BadArchive

    if reuse.would_be_current(context, task, key, record.load(task.slug)):
        return "outputs"
    fd = context.store().open(key.digest)
    if fd is None:
        return ""
    try:
        seal.check(fd, key.digest)
    except BadArchive:
        return ""
    finally:
        os.close(fd)
    return "local"
