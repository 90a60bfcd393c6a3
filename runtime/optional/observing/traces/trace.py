"""A trace, as a task's record keeps it, and the key that it gives.

A trace's table has five kinds of row: a path and its state; `FOLDER/` and the names in it;
`//PROJECT` and that project's share of the lockfile; an interpreter and its version; and a variable
and its digest. One more row may have git's own ignore rules. Its shape is the rows without their
values, and `readings` has the ways to read only part of one.
"""

from __future__ import annotations

import marshal
import os

from vxgen_runtime.base import digest, storage
from vxgen_runtime.builds.context import Context
from vxgen_runtime.files import git
from vxgen_runtime.files.entries import Table
from vxgen_runtime.files.snapshot import Snapshot
from vxgen_runtime.keys.key import AMONG_OUTPUTS, FILES, HOISTED, PLACEHOLDER, UPSTREAM, Key
from vxgen_runtime.model.hints import Any
from vxgen_runtime.model.structs import Struct
from vxgen_runtime.model.tasks import Cached
from vxgen_runtime.model.workspace import LOCKFILE
from vxgen_runtime.records.record import Record

Rows = dict[str, str]  # to how each is read

_SHARE = "//"
_AROUND = "//.vx/"  # which is no project's folder
INTERPRETER, VARIABLE = f"{_AROUND}run:", f"{_AROUND}env:"  # a name follows
EXCLUDES = f"{_AROUND}git:.git/info/exclude"
WARM = "it found"  # how a doubt begins that is over what earlier runs left
# Raise it when a trace with the same rows comes to promise more.
_FORMAT = "trace 3"


def listing_row(folder: str) -> str:
    return f"{folder}/"


def share_row(project: str) -> str:
    return _SHARE + project


def name_of(row: str) -> str | None:
    """Of an interpreter, a variable, or git's file."""
    return row.partition(":")[2] if row.startswith(_AROUND) else None


def value_around(context: Context, task: Cached, row: str) -> str:
    """Of such a row, which no witness covers."""
    name = name_of(row) or ""
    if row.startswith(VARIABLE):
        return digest.of_fields(name, os.environ[name]) if name in os.environ else ""
    if row == EXCLUDES:  # each version of git writes other comments there
        lines = (storage.read(git.exclude_file() or os.devnull) or b"").splitlines()
        return digest.of_fields(*(os.fsdecode(each) for each in lines if each[:1] not in b"#"))
    from . import interpreters

    return interpreters.version(context, task, name)


def is_of_a_path(row: str) -> bool:
    return not row.startswith(_SHARE)


def is_of_a_file(row: str) -> bool:
    """Or of whatever is at that path, rather than of a listing."""
    return is_of_a_path(row) and folder_of(row) is None


def folder_of(row: str) -> str | None:
    return row[:-1] if row.endswith("/") and row != _SHARE else None


def project_of(row: str) -> str | None:
    return row[len(_SHARE) :] if row.startswith(_SHARE) and not name_of(row) else None


class Trace(Struct):
    key: str  # of its entry
    base: str
    found: dict[str, Any]  # a snapshot of the rows, with a witness that they hold
    packed_readings: bytes
    doubt: str = ""
    stamp: str = ""  # of all else that the rows' values rest on
    made_under: str = ""  # the declared key of the run
    around: tuple[tuple[str, str], ...] = ()  # the rows of interpreters and variables again

    @classmethod
    def make(
        cls, context: Context, task: Cached, key: Key, rows: Rows, found: Snapshot, doubt: str
    ) -> Trace:
        base = base_of(context, task, key)
        readings = {row: how for row, how in rows.items() if how}
        spelled = [field for pair in sorted(readings.items()) for field in pair]
        declared = key.digest if doubt else "no doubt"
        return cls(
            key=declared and digest.of_fields(_FORMAT, base, declared, found.digest, *spelled),
            base=base,
            found=vars(found),
            packed_readings=marshal.dumps(readings),
            doubt=doubt,
            stamp=stamp(context, task),
            made_under=key.digest,
            around=tuple(each for each in found.table().items() if name_of(each[0])),
        )

    @property
    def is_current(self) -> bool:
        return self.stamp.startswith(_FORMAT)

    def snapshot(self) -> Snapshot:
        return Snapshot.of(self.found)

    def table(self) -> Table:
        return self.snapshot().table()

    def rows(self) -> Rows:
        return dict.fromkeys(self.table(), "") | dict(marshal.loads(self.packed_readings))

    def plainly_holds(self, context: Context, task: Cached) -> bool:
        """By `stat` alone."""
        if self.stamp != stamp(context, task) or not self.snapshot().holds(context.sets.followed):
            return False
        return all(value_around(context, task, row) == value for row, value in self.around)


def of(record: Record) -> Trace | None:
    return Trace.of(record.trace) if record.trace else None


def stamp(context: Context, task: Cached) -> str:
    return _FORMAT + context.plan.settings.id + context.sets.digest(lockfile_set(context, task))


def lockfile_set(context: Context, task: Cached) -> str:
    sets = context.sets
    return next(each for each in task.inputs.sets if sets.definition(each).label == LOCKFILE)


def rest_of(context: Context, task: Cached, key: Key) -> Key:
    """The declared key, less the input globs and upstream keys that a trace stands in for."""
    sets = map(context.sets.definition, task.inputs.sets)
    staying = {AMONG_OUTPUTS, *(each.label for each in sets if each.beside_trace)}
    parts = {
        (kind, name): value
        for (kind, name), value in key.parts.items()
        if kind not in (UPSTREAM, PLACEHOLDER) and (kind != FILES or name in staying)
    }
    if task.inputs.sees_hoisted:  # it may import one from any file that it reads
        parts[FILES, HOISTED] = context.plan.settings.hoisted
    return Key(parts, key.tables)


def has_packages(context: Context, task: Cached) -> bool:
    """Whether its trace has the installed packages that it uses, one by one."""
    return bool(context.plan.packages_by_folder()[task.dir].installed_apart)


def base_of(context: Context, task: Cached, key: Key) -> str:
    """What must be equal beside the trace."""
    rest = rest_of(context, task, key)
    if not has_packages(context, task):
        return rest.digest
    apart = context.plan.packages_by_folder()[task.dir].installed_apart
    apart = context.sets.share(lockfile_set(context, task), apart)
    return Key(rest.parts | {(FILES, LOCKFILE): apart, (FILES, HOISTED): ""}, {}).digest


def setting_of(key: Key | None) -> str:
    """A digest of the command, its variables and the installed packages. Empty if not known."""
    if key is None:
        return ""
    kinds = UPSTREAM, PLACEHOLDER, FILES
    kept = {p: value for p, value in key.parts.items() if p[0] not in kinds or p[1] == LOCKFILE}
    return Key(kept, {}).digest


def for_dependents(declared: Key, trace: Trace) -> str:
    """One that is not observed may rely on both: on the outputs, and on the declared sources."""
    return declared.digest and trace.key and digest.of_fields(declared.digest, trace.key)
