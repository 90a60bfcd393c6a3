"""Replaces a task's outputs with those of an entry that has been checked."""

from __future__ import annotations

import os
import time

from ..base import layout
from ..cache import unpack
from ..files import entries, snapshot
from ..keys import explain
from ..keys.compute import with_present_files
from ..outputs import rewrites
from ..records import neighbours, ownership, record
from ..records.record import Record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..builds.context import Context
    from ..cache.archive import Archive
    from ..files.entries import Table
    from ..files.outputs import OutputFiles
    from ..keys.key import Key
    from ..model.tasks import Cached

OUTPUTS_DAMAGED = "its outputs were missing or changed"


def put_in_place(
    context: Context, outputs: OutputFiles, archive: Archive, key: Key, last: Record
) -> bool:
    """False, with nothing touched, if it would rewrite inputs where that is not allowed."""
    task, afterwards = outputs.task, key
    if archive.rewritten and not rewrites.may_restore(context, task, archive.rewritten):
        return False
    catch_up(context, task, last)
    restored = replace_outputs(context, outputs, archive, key.without_claims(last))
    if archive.rewritten:
        rewrites.restore(context, task, archive.rewritten)
        afterwards = with_present_files(context, task, key)
    restored = restored.replace(
        key=key.digest,
        key_afterwards=afterwards.digest,
        made_from=afterwards.stored(),
        rewrote=tuple(archive.rewritten),
        cause=tuple(explain.differences(task, last, key) or [OUTPUTS_DAMAGED]),
    )
    record.save(task.slug, record.with_log(task.slug, restored, archive.log))
    return True


def catch_up(context: Context, task: Cached, last: Record) -> None:
    """Most restores have no need of that import."""
    if (last.outputs and not last.is_sorted_out) or os.path.exists(layout.unfinished(task.slug)):
        from ..outputs import origins

        origins.catch_up(context, task, last)


def replace_outputs(
    context: Context,
    outputs: OutputFiles,
    archive: Archive,
    last: Record,
    others: Table | None = None,
    own: Table | None = None,
) -> Record:
    """Returns the part of a record that follows from the entry.

    `others` are undeclared paths to replace or remove, and `own` those that the task made.
    """
    task, wanted, others = outputs.task, archive.table, others or {}
    declared = outputs.scan(last.snapshot()).table()
    present = declared | others
    unpack.check_way_is_clear(archive, task.dir, present)
    if present or wanted:
        has_links = any(map(entries.is_link, (*present.values(), *wanted.values())))
        context.sets.changed(present.keys() | wanted, has_links)
    theirs = {path: declared[path] for path in neighbours.owners(task, declared)}
    going = declared
    if not task.outputs.wipe:
        going = ownership.in_the_way(last, declared, wanted, context.sets.ignore)
    going = {path: entry for path, entry in going.items() if path in wanted or path not in theirs}
    # A kill from here on leaves outputs that match no record, so the next build mends them.
    wipe, going = context.wipe(outputs), going | others
    written = ownership.written(last, outputs, context.sets.ignore) if going else {}
    wipe.run(going, last.produced() | theirs, written | theirs | (own or {}), wanted)
    signatures = unpack.write(archive, task.dir, present)
    wipe.warn_of_lost_commits()
    return Record(
        outputs=vars(snapshot.make(wanted, signatures, None)),
        **({} if task.outputs.wipe else vars(ownership.after_restore(last, present, wanted))),
        reusable=True,
        restored=True,
        is_sorted_out=True,
        nonce=os.urandom(8),
        duration_ms=archive.duration_ms,
        span=(0, time.time_ns()),
    )
