"""The interface: what happens to a task's files around a restore, a run and `vxgen clean`."""

from __future__ import annotations

from ..files.entries import Table
from ..model.hints import Any, Collection
from ..records.record import Record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..cache.archive import Archive
    from ..files.outputs import OutputFiles


class TaskOutputs:
    """This one owns nothing, as for a task with no cache. It keeps what the last record knew."""

    files: OutputFiles  # the paths that its entry may hold
    why_not_saved = ""  # of a result that is right in place, but must not go into the cache
    strays: tuple[str, ...] = ()  # of those that it `made`, what may be an overlapping task's
    reach_inputs = False  # whether a restore may have changed declared inputs

    def __init__(self, last: Record, in_key: Collection[str]) -> None:
        """`in_key` are files among the outputs that count as inputs. The task gives those up."""
        if last.created and in_key:
            last = last.replace(created=tuple(p for p in last.created if p not in in_key))
        self.last, self.ownership, self.is_sorted_out = last, last.ownership(), last.is_sorted_out
        #: As the last run left them.
        self.made = last.snapshot()

    def take_stock(self) -> None:
        """Call this before a restore, a run or `clean`. It accounts for a run that was killed."""

    def in_place_of(self, archive: Archive) -> Table | None:
        """What a restore finds. None if it must not go ahead."""

    def before_restore(self, wanted: Table) -> None:
        """Clears the way."""

    def after_restore(self, present: Table, wanted: Table) -> dict[str, Any]:
        """Returns fields for the record."""
        return {}

    def before_run(self) -> None:
        """Clears the way, for each attempt."""

    def after_run(self, began: int) -> None:
        """Finds what that attempt `made`."""

    def why_again(self) -> str:
        """Empty unless that is plainly not all that it should have made."""
        return ""

    def warn(self, failed: bool) -> None:
        """After the last attempt."""

    def for_record(self) -> dict[str, Any]:
        kept = {"outputs": vars(self.made), "is_sorted_out": self.is_sorted_out}
        return kept | vars(self.ownership)

    def clean(self) -> tuple[int, set[str]]:
        """How many files went, and the outputs that may not have."""
        return 0, set()
