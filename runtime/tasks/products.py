"""A cached task's outputs around a run: what goes before it, and what it made."""

from __future__ import annotations

from ..records import unwiped
from . import incremental
from .shared_outputs import Sorting

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..builds.context import Context
    from ..model.tasks import Cached
    from ..records.record import Record


class Products:
    """Call `make_room` before each attempt, and `collect` after it."""

    def __init__(self, context: Context, task: Cached, last: Record) -> None:
        self._context, self._task = context, task
        self.outputs = context.outputs(task)
        self._wipe = context.wipe(self.outputs)
        self._sorting: Sorting | None = None
        self.made = self._before = last.snapshot()
        self.ownership = last.ownership()
        self.compiler_state, self._last = last.compiler_state, last
        self._is_first, self._kept = True, set[str]()

    def make_room(self) -> None:
        self._before = self.outputs.scan(self.made)
        found, produced = self._before.table(), self.made.table()
        going = found if self._task.outputs.wipe else {}
        if self._task.outputs.neighbours:
            own = produced.keys() - self.ownership.carried
            self._sorting = sorting = Sorting(self._context, self._task, own, found)
            going = {path: entry for path, entry in going.items() if path not in sorting.spared}
        first, self._is_first = self._is_first, False
        self._kept = (
            incremental.keep(self._context, self._task, self._last, found) if first else set()
        )
        self._wipe.run(going, produced, {}, self._kept)

    def collect(self, began: int) -> None:
        after, sorting = self.outputs.scan(None), self._sorting
        self.made = sorting.made(after, began) if sorting else after
        if self._task.outputs.wipe:
            self.ownership = self.ownership.replace(carried=())
        else:
            self.ownership = unwiped.after_run(self.ownership, self._before, self.made)
        if self.compiler_state is not None:
            self.compiler_state = incremental.written(self._context, self._task, began)
        if sorting and sorting.borrowed:
            carried = sorting.borrowed.union(self.ownership.carried)
            self.ownership = self.ownership.replace(carried=tuple(carried))

    def are_partial(self) -> bool:
        """If so, the command must run again, and gets no compiler state from then on."""
        before, after = self._before, self.made
        if self._kept and incremental.lost_an_output(
            self._context, self._task, before.table(), after.table()
        ):
            self.compiler_state = None
            return True
        return False

    @property
    def doubt(self) -> str:
        """Why outputs that are right in place must not go into the cache."""
        return self._sorting.doubt if self._sorting else ""

    def warn_of_lost_commits(self) -> None:
        self._wipe.warn_of_lost_commits()
