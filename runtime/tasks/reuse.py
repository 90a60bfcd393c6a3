"""The two ways not to run a task. The check and the edges share them."""

from __future__ import annotations

import os
import time

from ..base import report
from ..base.errors import describe
from ..base.report import Result
from ..files import snapshot, unwiped, witness
from ..state import keys, record
from ..state.record import Record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..cache.archive import Archive
    from ..files.outputs import Outputs
    from ..files.snapshot import Snapshot
    from ..state.context import Context
    from ..state.keys import Key
    from ..state.plan import Task


def plainly_current(context: Context, key: Key, last: Record) -> bool:
    """By `stat` alone. It writes nothing, so it needs no lock."""
    return (
        last.reusable
        and last.key == key.digest
        and last.outputs is not None
        and witness.holds(last.outputs["witness"], context.sets.followed)
    )


def current(context: Context, task: Task, key: Key, last: Record) -> bool:
    """By content. The caller holds the task's lock."""
    saved = last.snapshot()
    if not (last.reusable and last.key == key.digest and saved):
        return False
    found = context.outputs(task).scan(saved)
    if not _intact(task, last, saved, found):
        return False
    # What people keep among unwiped outputs is watched from now on, but does not become the task's.
    fresh = found if found.digest == saved.digest else saved.replace(witness=found.witness)
    record.save(task.slug, last.replace(outputs=vars(fresh)))
    return True


def _intact(task: Task, last: Record, saved: Snapshot, found: Snapshot) -> bool:
    return found.digest == saved.digest or (
        task.unwiped and unwiped.still_there(last, found.table())
    )


def would_be_current(context: Context, task: Task, key: Key, last: Record) -> bool:
    saved = last.snapshot()
    if not (last.reusable and last.key == key.digest and saved):
        return False
    return _intact(task, last, saved, context.outputs(task).scan(saved))


def as_it_is(task: Task, last: Record) -> Result:
    saved = last.duration_ms
    return Result(
        task=task.id, status=report.CURRENT, source="outputs", key=last.key, saved_ms=saved
    )


def restore(context: Context, task: Task, key: Key, last: Record, downloaded: int) -> Result | None:
    """From the local cache. None on a miss. The caller holds the task's lock."""
    store, started = context.store(), time.time()
    fd = None
    try:
        fd = store.open(key.digest)
        if fd is None:
            return None
        from ..cache.archive import Archive
        from ..cache.tar import BadArchive

        outputs = context.outputs(task)
        try:
            archive = Archive(fd, key.digest, outputs)
        except BadArchive as error:
            store.evict(key.digest)
            text = f"dropped the cache entry {key.digest}: {error}"
            context.warn(task, text, once=key.digest)
            return None
        _replace_outputs(context, outputs, archive, key, last)
    except OSError as error:
        context.warn(task, f"could not restore from the cache: {describe(error)}", once="cache")
        return None
    finally:
        if fd is not None:
            os.close(fd)
    store.used(key.digest)
    return Result(
        task=task.id,
        status=report.RESTORED,
        source="remote" if downloaded else "local",
        downloaded_bytes=downloaded or None,
        key=key.digest,
        started=started,
        wall_ms=round((time.time() - started) * 1000),
        saved_ms=archive.duration_ms,
    )


def _replace_outputs(
    context: Context, outputs: Outputs, archive: Archive, key: Key, last: Record
) -> None:
    from ..cache import unpack

    task = outputs.task
    present = outputs.scan(last.snapshot()).table()
    unpack.check_way_is_clear(archive, task.dir, present)
    if present or archive.table:
        context.sets.changed([*present, *archive.table])
    # A kill from here on leaves outputs that match no record, so the next build mends them.
    wipe = context.wipe(outputs)
    wipe.run(
        unwiped.in_the_way(last, present, archive.table) if task.unwiped else present,
        last.produced(),
        archive.table,
    )
    signatures = unpack.write(archive, task.dir, present)
    wipe.warn_of_lost_commits()
    restored = Record(
        key=key.digest,
        parts=key.parts,
        tables=key.tables,
        outputs=vars(snapshot.make(archive.table, signatures, None)),
        reusable=True,
        nonce=os.urandom(8),
        duration_ms=archive.duration_ms,
        restored=True,
        span=(0, time.time_ns()),
        cause=tuple(keys.differences(task, last, key) or ["its outputs were missing or changed"]),
    )
    if task.unwiped:
        restored = restored.replace(
            **unwiped.ownership(last, present, archive.table, set(last.carried))
        )
    record.save(task.slug, record.with_log(task.slug, restored, archive.log))
