"""The workspace as a task would find it now: the value of any row of a trace."""

from __future__ import annotations

from vxgen_runtime.base import layout
from vxgen_runtime.builds.context import Context
from vxgen_runtime.files import entries, snapshot
from vxgen_runtime.files.entries import Entry, Table
from vxgen_runtime.files.snapshot import Snapshot
from vxgen_runtime.files.witness import Witness
from vxgen_runtime.model.hints import Iterator, Mapping
from vxgen_runtime.model.tasks import Cached
from vxgen_runtime.records.record import Record
from vxgen_runtime.tools import node_modules

from . import own, packages, readings, states, trace
from .masks import Masks
from .zones import Zones


class View:
    """Sees each path once. `known` spares it hashing, and `mine` replaces the record's word."""

    def __init__(
        self,
        context: Context,
        task: Cached,
        last: Record,
        known: Snapshot | None = None,
        mine: set[str] | None = None,
        since: int | None = None,
    ) -> None:
        self._context, self._task, self._last, self._mine = context, task, last, mine
        earlier = trace.of(last)
        self._reader = snapshot.Reader(known or (earlier.snapshot() if earlier else None))
        self._witness = Witness()
        self._values: dict[tuple[str, str], Entry] = {}
        self.zones = Zones(context, task.auto)
        self.masks = Masks(context, task, self.zones, self.mine, since)

    def mine(self) -> set[str]:
        if self._mine is None:
            self._mine = own.unchanged(self._last, self._context.sets.ignore)
        return self._mine

    def value(self, row: str, reading: str = "") -> Entry:
        if (row, reading) not in self._values:
            self._values[row, reading] = self._read(row, reading)
        return self._values[row, reading]

    def _read(self, row: str, reading: str) -> Entry:
        if trace.name_of(row):
            return trace.value_around(self._context, self._task, row)
        if (project := trace.project_of(row)) is not None:
            return packages.value(self._context, self._task, project, reading)
        if (folder := trace.folder_of(row)) is not None:
            return self.listing(folder, states.names(folder, self._witness), reading)
        if not reading:
            return states.of(row, self._reader, self._witness)
        found = self.value(row)
        if found and reading == readings.UNLESS_OWN and row in self.mine():
            return states.ABSENT
        return readings.of_file(row, found, reading)

    def listing(self, folder: str, found: states.Names | None, reading: str) -> Entry:
        if found and (stems := readings.names_of(reading)) is not None:
            found = {name: kind for name, kind in found.items() if readings.stem(name) in stems}
        whole = reading == readings.WHOLE
        return states.of_listing(found and self.masks.shown(folder, found, self._witness, whole))

    def snapshot(self, rows: Mapping[str, str]) -> Snapshot:
        table = {row: self.value(row, reading) for row, reading in rows.items()}
        hashed = {
            path: sig for path, sig in self._reader.signatures.items() if rows.get(path) == ""
        }
        return snapshot.make(table, hashed, self._witness)


def changes(before: Table, after: Table) -> Iterator[tuple[str, str]]:
    """Between two tables of the same rows: each path, and "added", "removed" or "changed"."""
    for row, _ in entries.changes(before, after):
        old, new = before[row], after[row]
        if name := trace.name_of(row):
            versions = f" from {old or 'absent'} to {new or 'absent'}"
            yield name, "changed" + versions * row.startswith(trace.INTERPRETER)
        elif (project := trace.project_of(row)) is not None:
            named = [f"node_modules/{name}" for name in packages.changes(old, new)]
            yield from ((e, "changed") for e in named or [f"{layout.prefix(project)}node_modules"])
        elif (folder := trace.folder_of(row)) is not None:
            names = entries.changes(states.listed(old), states.listed(new))
            yield from [(layout.prefix(folder) + n, how) for n, how in names] or [
                (folder, "changed")
            ]
        elif node_modules.is_a_command(row):  # which counts as absent while it runs the same
            yield row, "changed"
        else:
            yield row, "added" if not old else "removed" if not new else "changed"
