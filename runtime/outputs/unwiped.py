"""Outputs with `wipe: false`, which stay for a run and may lie among files of other people's."""

from __future__ import annotations

from ..files import entries, witness
from ..files.entries import Table
from ..files.snapshot import Snapshot
from ..files.witness import Signature
from ..model.hints import Any, Collection
from ..records import ownership
from ..records.record import Ownership
from ..tools import facts, tsc
from .declared import DeclaredOutputs


def _owned(created: Collection[str], before: Table, after: Table, untouched: set[str]) -> Ownership:
    new = {path for path in after if path not in before}.union(created) & after.keys()
    return Ownership(created=tuple(sorted(new)), carried=tuple(sorted(untouched - new)))


class UnwipedOutputs(DeclaredOutputs):
    """tsc may keep its state beside these, while they are as the task left them."""

    _kept: Collection[str] = ()
    _state: dict[str, Any] | None  # for the record
    _attempts = 0

    def will_do(self, found: Table) -> bool:
        return ownership.still_there(self.last, found)

    def to_wipe(self, found: Table) -> Table:
        return {}

    def to_replace(self, found: Table, wanted: Table) -> Table:
        others = {path: entry for path, entry in found.items() if path not in wanted}
        own = ownership.still_own(self.last, others, self.context.sets.ignore)
        stale = facts.outdated_by(wanted) if others else ()
        return {p: e for p, e in found.items() if p in wanted or p in own or p.startswith(stale)}

    def after_restore(self, present: Table, wanted: Table) -> dict[str, Any]:
        owned = _owned(self.last.created, present, wanted, set(self.last.carried))
        return super().after_restore(present, wanted) | vars(owned)

    def collect(self, found: Snapshot, began: int) -> None:
        """A file that held others' bytes is the task's no longer, unless it has written it."""
        old, self.made = self.earlier.signatures(), found
        untouched = {path for path, sig in found.signatures().items() if old.get(path) == sig}
        created = set(self.ownership.created) - (self.not_made & untouched)
        self.ownership = _owned(created, self.earlier.table(), found.table(), untouched)

    def note_state(self, written: dict[str, Signature]) -> None:
        super().note_state(written)
        if self._state is not None:
            self._state = written if self._may_keep_state() else {}

    def stayed(self) -> set[str]:
        table = self.staying.table()
        empty = entries.empty_folders(table) & entries.empty_folders(self.made.table())
        return empty.union(entries.without_folders(table)) - self.in_key

    def will_stay(self) -> set[str]:
        made = self.made.table()
        empty = entries.empty_folders(made).intersection(self.ownership.created)
        return empty.union(entries.without_folders(made)) - {*self.ownership.carried, *self.in_key}

    def unmatched(self) -> tuple[str, ...]:
        # One list tends to serve projects of several kinds.
        # And Nx's plugins list folders, such as `coverage`, that most runs do not make.
        is_expected = self.made.signatures() or self.task.command.stands_in_for_nx
        return () if is_expected else self.made.unmatched

    def _may_keep_state(self) -> bool:
        command = self.task.command
        return command.sandbox is None and not command.on_cluster and self.may_have_state()

    def state_to_keep(self, found: Table) -> Collection[str]:
        last, ignore, self._kept = self.last, self.context.sets.ignore, ()
        self._attempts += 1
        if self._attempts > 1:
            return ()
        self._state = last.compiler_state
        if self._state is None or not (self.context.options.reuses and self._may_keep_state()):
            return ()
        if ownership.still_there(last, found):
            restored = last.produced().keys() - set(last.carried) if last.restored else ()
            kept = {p for p, sig in self._state.items() if witness.followed(p) == sig}
            kept.update(filter(tsc.is_state, restored))
            self._kept = {path for path in kept if not ignore.tracks(path)}
            tsc.distrust_times(self._kept)
        return self._kept

    def why_again(self) -> str:
        """From then on it gets no compiler state."""
        sets = self.context.sets
        gone = self.earlier.table().keys() - self.made.table().keys() if self._kept else ()
        sources = (path for each in self.task.inputs.sets for path in sets.snapshot(each).table())
        if not tsc.has_lost_an_output(gone, sources):
            return ""
        self._state = None
        return "outputs are missing; starting again without tsc's state"

    def for_record(self) -> dict[str, Any]:
        return super().for_record() | {"compiler_state": self._state}
