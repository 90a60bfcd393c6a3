"""Restores an entry that an observed run made, which may hold more than the declared outputs."""

from __future__ import annotations

import os

from ..base import layout
from ..files import entries
from ..keys.compute import with_present_files
from ..optional.observing import outputs as extras
from ..optional.observing.outputs import WithExtras
from ..optional.observing.traces import own, trace
from ..outputs import journal
from ..records import record
from .restore import OUTPUTS_DAMAGED, catch_up, replace_outputs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..builds.context import Context
    from ..cache.archive import Archive
    from ..files.entries import Table
    from ..keys.key import Key
    from ..optional.observing.inputs import Lookup
    from ..optional.observing.traces.trace import Trace
    from ..records.record import Record


def put_in_place(
    context: Context,
    outputs: WithExtras,
    archive: Archive,
    key: Key,
    last: Record,
    now: Trace,
    lookup: Lookup,
) -> bool:
    """False, with nothing touched, if the command would have met a link where it wrote."""
    task, read, mine = outputs.task, now.table(), lookup.view.mine()
    wanted = {path for path in archive.table if not outputs.declared.has(path)}
    catch_up(context, task, last)
    stale = extras.leftovers(context, task, mine | journal.read(task.slug, last))
    stale = {path for path in stale if not read.get(path)}
    present = WithExtras(context, task, wanted | stale).scan_extras(last.snapshot()).table()
    if archive.rewritten or _meets_a_link(archive, wanted, present, mine | stale):
        return False
    cause = tuple(lookup.changed() or [OUTPUTS_DAMAGED])
    ignores = context.sets.ignore.ignores
    created = {p for p in wanted if p not in present or p in mine or own.is_folder(p)}
    created |= {p for p in wanted - created if not read.get(p) and ignores(p)}
    if created:
        journal.add(fd := journal.begin(task.slug), created)
        os.close(fd)
    made = {path: present[path] for path in present.keys() & mine}
    restored = replace_outputs(
        context, outputs.declared, archive, key.without_claims(last), present, made
    )
    afterwards = with_present_files(context, task, key) if present or wanted else key
    restored = restored.replace(
        key=trace.for_dependents(afterwards, now),
        key_afterwards=afterwards.digest,
        made_from=afterwards.stored(),
        trace=vars(now.replace(made_under=archive.declared)),
        own=own.packed(created | (mine - stale)),
        rewrote=tuple(sorted(wanted - created)),
        cause=cause,
    )
    record.save(task.slug, record.with_log(task.slug, restored, archive.log))
    return True


def _meets_a_link(archive: Archive, wanted: set[str], present: Table, going: set[str]) -> bool:
    above = {folder for path in wanted for folder in layout.lineage(path)[1:-1]}
    files = {path for path in wanted if not entries.is_link(archive.table[path])}
    return any(map(os.path.islink, above - going)) or any(
        entries.is_link(present.get(path)) for path in files - going
    )
