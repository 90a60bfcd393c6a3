"""The two ways not to run a task: its outputs are in place, or the cache has them."""

from __future__ import annotations

import os
import time

from ..base import report
from ..base.errors import describe
from ..base.report import Result
from ..cache.local import LOCAL, REMOTE
from ..records import record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..builds.context import Context
    from ..cache.archive import Archive
    from ..cache.local import Cache
    from ..files.outputs import OutputFiles
    from ..files.snapshot import Snapshot
    from ..keys.key import Key
    from ..model.tasks import Cached, Task
    from ..records.record import Record

IN_PLACE = "outputs"  # as the source of a hit


def as_it_is(task: Task, last: Record) -> Result:
    saved = last.duration_ms
    return Result(
        task=task.id,
        status=report.CURRENT,
        source=IN_PLACE,
        key=last.key,
        saved_ms=saved,
        entries=last.entries or (last.key,),
    )


def _was_made_under(context: Context, key: Key, last: Record) -> bool:
    """Not if only a trace vouched for these outputs, which a build without observing ignores."""
    if not (context.options.keeps_outputs and last.serves(key.digest)):
        return False
    return not last.trace or last.trace["made_under"] == key.digest


def plainly_in_place(context: Context, key: Key, last: Record) -> bool:
    """By `stat` alone. It writes nothing, so it needs no lock."""
    return _was_made_under(context, key, last) and last.snapshot().holds(context.sets.followed)


def intact_outputs(context: Context, task: Cached, key: Key, last: Record) -> Snapshot | None:
    """By content: the outputs as they are now, if they will do. It too writes nothing."""
    return undamaged(context.outputs(task), last) if _was_made_under(context, key, last) else None


def undamaged(outputs: OutputFiles, last: Record) -> Snapshot | None:
    from ..records import neighbours, ownership

    task, saved, declared = outputs.task, last.snapshot(), outputs.task.outputs
    found = outputs.scan(saved)
    if found.digest == saved.digest:
        return found
    if (declared.wipe and not declared.neighbours) or not ownership.still_there(
        last, found.table()
    ):
        return None
    if declared.wipe and not neighbours.own(task, found.table()).keys() <= saved.table().keys():
        return None
    # What others keep among the outputs is watched from now on, but does not become the task's.
    return saved.replace(witness=found.witness)


def in_place(context: Context, task: Cached, key: Key, last: Record) -> Result | None:
    """Notes what it saw, so that next time `stat` will do. The caller holds the task's lock."""
    found = intact_outputs(context, task, key, last)
    if found is None:
        return None
    record.save(task.slug, last.replace(outputs=vars(found)))
    return as_it_is(task, last)


def restore(context: Context, cache: Cache, task: Cached, key: Key, last: Record) -> Result | None:
    """None on a miss. The caller holds the task's lock."""

    def put(archive: Archive) -> bool:
        from .restore import put_in_place

        return put_in_place(context, outputs, archive, key, last)

    outputs = context.outputs(task)
    return from_entry(context, cache, outputs, key.digest, put)


def from_entry(
    context: Context, cache: Cache, outputs: OutputFiles, key: str, put: Callable[[Archive], bool]
) -> Result | None:
    """`put` gets the entry once it has been checked, and may still refuse it."""
    task, store, entry = outputs.task, cache.store, None
    try:
        if (entry := cache.open(key)) is None:
            return None
        from ..cache.archive import Archive
        from ..cache.tar import BadArchive

        started = time.time()
        try:
            archive = Archive(entry.fd, entry.key, outputs)
        except BadArchive as error:
            store.evict(entry.key)
            context.warn(task, f"dropped the cache entry {entry.key}: {error}", once=key)
            return None
        if not put(archive):
            return None
    except OSError as error:
        context.warn(task, f"could not restore from the cache: {describe(error)}", once="cache")
        return None
    finally:
        if entry:
            os.close(entry.fd)
    store.used(entry.key)
    if (is_bound := entry.key != key) or context.observes(task):
        more = {"checkout": os.getcwd() * is_bound, "entries": (key, entry.key)}
        record.save(task.slug, record.load(task.slug).replace(**more))
    return Result(
        task=task.id,
        status=report.RESTORED,
        source=REMOTE if entry.downloaded else LOCAL,
        downloaded_bytes=entry.downloaded or None,
        key=key,
        started=started,
        wall_ms=round((time.time() - started) * 1000),
        saved_ms=archive.duration_ms,
    )
