"""What a command could take from someone, noted before it starts.

It stays on disk while the command runs, so that after a kill the next build can still use it.
"""

from __future__ import annotations

import os
import time

from ..base import layout, storage
from ..builds.context import Context
from ..files import discard, outputs, snapshot, witness
from ..files.entries import Entry, Table
from ..files.snapshot import Snapshot
from ..files.witness import Signature
from ..model.hints import Iterator
from ..model.structs import Struct
from ..model.tasks import Cached
from ..records import ownership, record
from ..tools import facts

Files = dict[str, tuple[Signature, Entry]]

_LARGEST = 16 << 20  # of the files that are hashed for this alone


class Before(Struct):
    """How things stood as a command started."""

    originals: Files  # those that only the commit could bring back
    inputs: set[str]  # those of them that it may be taken to read, if it is not observed
    inodes: set[int]  # of the other outputs
    written: Table  # what it had written beyond those
    own: set[str] | None  # if it is observed, the paths of what it had made beyond its outputs
    began: int = 0  # by the file system's clock
    newest: int = 0  # the inode of a file that was made then


def _files(found: Snapshot) -> Files:
    table = found.table()
    return {path: (sig, table[path]) for path, sig in found.signatures().items()}


def note(
    context: Context, task: Cached, present: Snapshot, claim: discard.Claim, own: set[str] | None
) -> Before:
    """`present` are the outputs that stay for the run. An observer tells what else it takes."""
    files = _files(present)
    theirs = discard.at_stake({path: entry for path, (_, entry) in files.items()}, claim)
    inputs: Files = {}
    for each in task.inputs.sets if own is None else ():
        inputs |= _files(context.sets.snapshot(each))
    originals = inputs | _in_project(context, task, inputs) if own is None else {}
    build_began = context.options.began * 1e9  # what is newer may be another task's temporary file
    before = Before(
        originals=originals | {path: files[path] for path in theirs},
        inputs={p for p, (sig, _) in inputs.items() if witness.changed_at(sig) < build_began},
        inodes={witness.inode(sig) for path, (sig, _) in files.items() if path not in theirs},
        written={path: entry for path, entry in claim.written.items() if path not in files},
        own=own,
    )
    storage.remember(layout.unfinished(task.slug), vars(before))
    return dated(before, task)


def dated(before: Before, task: Cached) -> Before:
    sig = witness.followed(layout.unfinished(task.slug))
    if not sig:
        return before.replace(began=time.time_ns() - 10**8, newest=1 << 64)
    return before.replace(began=witness.changed_at(sig), newest=witness.inode(sig))


def _in_project(context: Context, task: Cached, inputs: Files) -> Files:
    """The other files of its project, short of those in ignored folders that bear no mark."""
    memos: Files = storage.load(memo := f"{layout.SETS}/{task.slug}") or {}
    reader, others, started = snapshot.Reader(None), {}, time.time_ns()
    for path, status in _walk(context, task, inputs):
        sig, entry = memos.get(path, (None, ""))
        if sig != witness.signature(status):
            try:
                entry = outputs.entry_of(path, status, reader)
            except OSError:
                continue  # gone, or closed to the command too
        others[path] = witness.signature(status), entry
    if reader.signatures:
        steady = {p: each for p, each in others.items() if witness.is_old_enough(each[0], started)}
        storage.remember(memo, steady)
    return others


def _walk(context: Context, task: Cached, but: Files) -> Iterator[tuple[str, os.stat_result]]:
    ignore, declared, seen = context.sets.ignore, context.outputs(task), witness.Witness()
    closed, pending = {*task.outputs.protected, declared.cache_dir}, [task.dir]
    for path in discard.marked():
        if layout.within(path, task.dir) and (status := seen.lstat(path)):
            yield path, status
    for folder in pending:
        rules = ignore.inside(folder, seen)
        for each in seen.entries(layout.prefix(folder)):
            path = layout.prefix(folder) + each.name
            if path in but or path in closed or each.name in facts.FOLDERS:
                continue
            if each.is_dir(follow_symlinks=False):
                pending += [path] * (not rules.matches(path, True))
            elif each.is_file(follow_symlinks=False) and not declared.has(path):
                if (status := seen.lstat(path)) and status.st_size <= _LARGEST:
                    yield path, status


def of_upstream(context: Context, task: Cached) -> Iterator[tuple[Table, dict[str, Signature]]]:
    """What each task before it wrote, which this one is free to move."""
    marked = discard.marked()
    for each in context.plan.closure(task.deps):
        if isinstance(each, Cached):
            last = record.load(each.slug)
            made = ownership.written(
                last.produced(), last, context.outputs(each), context.sets.ignore
            )
            made = {path: entry for path, entry in made.items() if path not in marked}
            yield made, {p: sig for p, sig in last.snapshot().signatures().items() if p in made}
