"""A cached task's outputs around a run: what goes before it, and what it made."""

from __future__ import annotations

from ..files import entries, snapshot
from ..records import neighbours, ownership
from ..records.record import Record
from . import unwiped as incremental
from .shared import Sorting

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..builds.context import Context
    from ..files.discard import Claim
    from ..files.snapshot import Snapshot
    from ..keys.key import Key
    from ..model.tasks import Cached


class Products:
    """Call `make_room` before each attempt, and `collect` after it."""

    #: Set by `make_room`: the outputs that the command will find, and the task's claim on them.
    staying: Snapshot
    claim: Claim
    not_made: set[str]  # those of them that it did not create, or that someone has edited since

    def __init__(self, context: Context, task: Cached, key: Key, last: Record) -> None:
        self._in_key = set(key.among_outputs())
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
        so_far = Record(outputs=vars(self.made), **vars(self.ownership))
        written = ownership.written(so_far, self.outputs, self._context.sets.ignore)
        going = found if self._task.outputs.wipe else {}
        self._own_before = own = produced.keys() - self.ownership.carried
        if self._task.outputs.neighbours:
            self._sorting = sorting = Sorting(self._context, self._task, own, found)
            going = {path: entry for path, entry in going.items() if path not in sorting.spared}
        first, self._is_first = self._is_first, False
        self._kept = (
            incremental.keep(self._context, self._task, self._last, found) if first else set()
        )
        self._wipe.run(going, produced, written, {}, self._kept)
        self.staying = snapshot.without(self._before, going) if going else self._before
        theirs = neighbours.owners(self._task, found)
        self.claim = self._wipe.claim(written | {path: found[path] for path in theirs})
        created = found.keys() & self.ownership.created
        made = {path for path in created if entries.same_content(found[path], produced.get(path))}
        self.not_made = set(entries.without_folders(found)) - going.keys() - made

    def collect(self, began: int) -> None:
        after, sorting = self.outputs.scan(None), self._sorting
        self.made = sorting.made(after, began) if sorting else after
        if self._task.outputs.wipe:
            self.ownership = self.ownership.replace(carried=())
        else:
            self.ownership = ownership.after_run(
                self.ownership, self._before, self.made, self.not_made
            )
        if self.compiler_state is not None:
            self.compiler_state = incremental.written(self._context, self._task, began)
        if sorting and sorting.borrowed:
            carried = sorting.borrowed.union(self.ownership.carried)
            self.ownership = self.ownership.replace(carried=tuple(carried))

    def not_in_key(self) -> set[str]:
        """The files and empty folders that stayed for the run, and that its key does not cover."""
        if self._task.outputs.wipe:
            return set()
        stayed = self.staying.table()
        files = entries.empty_folders(stayed) & entries.empty_folders(self.made.table())
        files.update(entries.without_folders(stayed))
        if self._task.outputs.neighbours:
            files -= neighbours.owners(self._task, stayed).keys() - self._own_before
        return files - self._in_key

    def own(self) -> set[str]:
        """After a run: the files and empty folders that it has made, and that will stay."""
        made = {} if self._task.outputs.wipe else self.made.table()
        empty = entries.empty_folders(made).intersection(self.ownership.created)
        return empty.union(entries.without_folders(made)) - {*self.ownership.carried, *self._in_key}

    def disown(self, paths: set[str]) -> None:
        created = tuple(path for path in self.ownership.created if path not in paths)
        self.ownership = self.ownership.replace(created=created)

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
