"""What earlier runs of a task left for the next to find, with the rows that it was made from."""

from __future__ import annotations

import os

from vxgen_runtime.base import layout, storage
from vxgen_runtime.files import entries, witness
from vxgen_runtime.files.entries import Table
from vxgen_runtime.files.witness import Signature
from vxgen_runtime.keys.key import Key
from vxgen_runtime.model.hints import Callable
from vxgen_runtime.model.structs import Struct
from vxgen_runtime.records.record import Record
from vxgen_runtime.tools import caches

from ..traces import states, trace
from ..traces.trace import Rows

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..traces.view import View

_MOST = 4


class WarmState(Struct):
    files: dict[str, Signature]  # outputs and caches, as the last of those runs left them
    readings: Rows
    values: Table
    opened: set[str]  # the rows whose bytes were read
    skipped: set[str]  # the rows that the last of those runs did not look at
    outputs: tuple[str, ...] = ()  # all that it made, though a wipe or a person may remove them
    borrowed: tuple[str, ...] = ()  # files that it only touched, and whose bytes may be someone's
    setting: str = ""  # digest of the command, variables and lockfile; empty if not known
    doubt: str = ""  # why these rows are not the whole story
    can_go: bool = True  # False if that run also used something that cannot be cleared with these

    @property
    def is_stale(self) -> bool:
        """Whether that doubt would end with these files."""
        return self.doubt.startswith(trace.WARM)

    @property
    def is_inside(self) -> bool:
        """Files outside the workspace have a list of their own, as they are never cleared."""
        return not os.path.isabs(next(iter(self.files)))


class Basis(Struct):
    """A state, and those of its rows that had changed when a run began."""

    state: WarmState
    changed: Table
    is_own: bool = True

    def would_be_in_doubt(self, trusts_listings: bool) -> bool:
        """Before a run: whether it would very likely pass over a change."""
        earlier = self.state
        rows = earlier.readings.keys() - earlier.skipped

        def is_listed(folder: str) -> bool:
            return trusts_listings and trace.listing_row(folder) in rows

        gone = (
            r for r, now in self.changed.items() if not now and entries.is_file(earlier.values[r])
        )
        unseen = any(not is_seen_missing(row, is_listed) for row in gone)
        passed_over = any(row not in rows or caches.is_recipe(row) for row in self.changed)
        return earlier.is_stale or unseen or passed_over


def basis(earlier: WarmState, now: View, is_own: bool = True) -> Basis:
    values = {row: now.value(row, reading) for row, reading in earlier.readings.items()}
    changed = {row: value for row, value in values.items() if value != earlier.values[row]}
    return Basis(state=earlier, changed=changed, is_own=is_own)


def is_seen_missing(row: str, is_listed: Callable[[str], bool]) -> bool:
    """By the listing of the nearest folder above it that is still there."""
    path = trace.folder_of(row) or row
    above = next(each for each in layout.lineage(path) if os.path.lexists(each or "."))
    return above != path and is_listed(above)


def stored(slug: str, last: Record) -> list[WarmState]:
    """Newest first. A restore leaves no list, as its record tells the same."""
    found = [WarmState.of(each) for each in storage.load(f"{layout.WARM}/{slug}") or ()]
    if not (last.restored and (restored := trace.of(last)) and restored.is_current):
        return found
    produced = last.produced()
    empty = (path for path in entries.empty_folders(produced) if not states.names(path, None))
    files = {path: sig for path in empty if (sig := witness.of(path))}
    outputs = WarmState(
        files=files | last.snapshot().signatures(),
        readings=restored.rows(),
        values=restored.table(),
        opened=set(filter(trace.is_of_a_file, restored.rows())),  # any may have been
        skipped=set(),
        outputs=tuple(set(entries.without_folders(produced)) - set(last.carried)),
        borrowed=(*last.carried, *(path for each in found for path in each.borrowed)),
        setting=trace.setting_of(Key.of(last)),
        doubt=restored.doubt,
    )
    return [outputs, *(without(each, set(outputs.files)) for each in found)]


def without(state: WarmState, paths: set[str]) -> WarmState:
    return state.replace(files={p: sig for p, sig in state.files.items() if p not in paths})


def untouched(listed: list[WarmState]) -> list[WarmState]:
    """Less each file that anything has written since."""

    def has_changed(path: str, before: Signature) -> bool:
        now = witness.of(path)
        return now != before and not (now and witness.only_linked(path, before, now))

    checked = (without(e, {p for p, sig in e.files.items() if has_changed(p, sig)}) for e in listed)
    return [each for each in checked if each.files]


def save(slug: str, listed: list[WarmState]) -> None:
    """If this fails, the older list no longer matches the files, and they count as unknown."""
    path = f"{layout.WARM}/{slug}"
    if listed:
        storage.remember(path, [vars(each) for each in listed[:_MOST]])
    else:
        storage.remove(path)
