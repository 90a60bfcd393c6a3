"""An observed task around a run: what goes before it, and what the observer saw."""

from __future__ import annotations

from ..base import layout
from ..files import snapshot
from ..observe import support
from ..traces import extras, journal, own, trace, zones
from ..traces.extras import WithExtras
from ..traces.writes import Writes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..builds.context import Context
    from ..files.snapshot import Snapshot
    from ..model.tasks import Cached
    from ..observe.place import Observed
    from ..records.record import Record
    from ..traces.seen import Seen
    from ..traces.trace import Trace
    from .by_trace import Lookup


class Observation:
    """Call `make_room` before each attempt, and `collect` after it.

    With a `refusal` or an `obstacle`, there is no `place` and the command runs as any other does.
    """

    def __init__(self, context: Context, task: Cached, last: Record, lookup: Lookup) -> None:
        self._context, self._task, self._last = context, task, last
        self.base, self.changed = lookup.base, lookup.changed()
        self.outputs = WithExtras(context, task, ())
        # A command that was refused is tried again once more than its files has changed.
        self.refusal = last.refusal if lookup.has_same_base() else ""
        self.obstacle = support.obstacle(context.build)
        self.place: Observed | None = None
        if not (self.refusal or self.obstacle):
            from ..observe.place import Observed

            earlier = trace.of(last)
            self.place = Observed(earlier.snapshot() if earlier else None)
        self.mine = own.unchanged(last, context.sets.ignore)
        self._abandoned = journal.read(task.slug, last) - self.mine  # by a run that was killed
        self._results, self._unused = snapshot.EMPTY, set[str]()
        self._written: set[str] = set()
        #: Of the last attempt, if it was observed to its end.
        self.sighting: tuple[Seen, Writes] | None = None

    def make_room(self) -> None:
        """What git would see may be a test's snapshot, which the command must find there."""
        if not self._task.auto:
            return
        context, ignores = self._context, self._context.sets.ignore.ignores
        if self._abandoned:
            outputs = WithExtras(context, self._task, self._abandoned)
            context.wipe(outputs).run(outputs.scan_extras(None).table(), {}, {})
            self._abandoned = set()
        extras.remove(
            path
            for path in self.mine
            if own.is_folder(path) or ignores(path) or zones.is_compiler_state(path)
        )

    def collect(self) -> None:
        self.sighting, self._results = None, snapshot.EMPTY
        if self.place is None:
            return
        context, task, seen = self._context, self._task, self.place.seen
        writes = Writes(context, task, seen, self.mine)
        unused = {
            path
            for path in self.mine - seen.written.keys() - seen.first.keys()
            if task.auto and layout.parent(path) not in seen.listed
        }
        self._unused, self.mine = unused, writes.own
        self._written |= writes.left
        self._results = WithExtras(context, task, writes.results).scan_extras(None)
        if seen.refusal:
            self.refusal, self.place = seen.refusal, None
        else:
            self.sighting = seen, writes

    def tidy(self, succeeded: bool) -> None:
        """Removes what it made before and had no use for now, unless someone has edited that."""
        unedited = own.unchanged(self._last, self._context.sets.ignore)
        self.mine &= unedited | self._written
        if succeeded and self.sighting:
            extras.remove(self._unused & unedited)
        else:
            self.mine |= self._unused & unedited

    def with_results(self, declared: Snapshot) -> Snapshot:
        return extras.joined(declared, self._results)

    def for_record(self, made: Trace | None) -> dict[str, Any]:
        return {"trace": made and vars(made), "own": own.packed(self.mine), "refusal": self.refusal}
