"""Where the bytes may have gone of someone's file that a run has replaced or removed."""

from __future__ import annotations

import contextlib
import os

from ..base import digest
from ..base.errors import UserError
from ..builds.context import Context
from ..files import commit, entries, witness
from ..files.entries import Table
from ..model.hints import Iterator
from ..model.tasks import Cached
from ..records import record
from . import originals
from .originals import Before


def heirs(
    context: Context, task: Cached, before: Before, gone: Table, left: set[str], in_place: set[str]
) -> set[str]:
    """The files that may hold the last of them. `in_place` are `left` where an original was."""
    copies = _copies(context, task, before, gone, left)
    # One that it read and removed may live on in any form, as in an archive.
    eaten = {p for p in gone.keys() & before.inputs - copies.keys() if not os.path.lexists(p)}
    eaten = {path for path in eaten if entries.content(gone[path]) != entries.NO_BYTES}
    suspects = {path: gone[path] for path in gone.keys() & {*eaten, *copies, *in_place}}
    lost = dict(suspects)
    for made, _ in originals.of_upstream(context, task) if suspects else ():
        lost = {p: e for p, e in lost.items() if not entries.same_content(e, made.get(p))}
    safe = suspects.keys() - lost.keys() | commit.holds(lost, context.sets.ignore)
    found = (in_place - safe).union(*(copies[path] for path in copies.keys() - safe))
    return found | left if eaten - safe else found


def _copies(
    context: Context, task: Cached, before: Before, gone: Table, left: set[str]
) -> dict[str, set[str]]:
    """By original, the files that begin with all its bytes."""
    sizes = sorted({witness.size(before.originals[path][0]) for path in gone} - {0})
    places, holders = set(left) if sizes else set(), dict[str, set[str]]()
    if sizes and before.own is None:
        places.update(_among_siblings(context, task, before.began))
    for path in places:
        with contextlib.suppress(OSError):
            for each in digest.of_beginnings(path, sizes):
                holders.setdefault(each, set()).add(path)
    contents = {path: entries.content(entry) for path, entry in gone.items()}
    return {path: holders[each] for path, each in contents.items() if each in holders}


def _among_siblings(context: Context, task: Cached, began: int) -> Iterator[str]:
    """What has changed meanwhile among the outputs of its project's other tasks."""
    for slug in context.plan.packages_by_folder()[task.dir].tasks.values():
        if isinstance(other := context.plan.task(slug), Cached) and slug != task.slug:
            with contextlib.suppress(UserError, OSError):
                found = context.outputs(other).scan(record.load(slug).snapshot()).signatures()
                yield from (p for p, sig in found.items() if witness.changed_at(sig) >= began)
