"""The interface: how a task finds a result to reuse, and says why it has none."""

from __future__ import annotations

from ..builds.context import Context
from ..cache.local import Cache
from ..keys.key import Key
from ..model.hints import Callable, Iterator
from ..model.structs import Struct
from ..model.tasks import Task
from ..records import record
from ..records.record import Record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..outputs.task_outputs import TaskOutputs
    from .monitor import Monitor


class Hit(Struct):
    record: Record  # to be saved
    by_trace: bool = False  # its declared inputs would have missed


class Match:
    """An entry that would serve, if the cache has it."""

    def __init__(self, key: str, outputs: Callable[[], TaskOutputs], **for_record: str) -> None:
        self.key = self.for_dependents = key
        self.outputs, self._for_record = outputs, for_record

    def hit(self, restored: Record, afterwards: Key, made_under: str) -> Hit:
        """Once it is in place. `made_under` is its run's declared key, if that is not its own."""
        return Hit(record=restored.replace(**self._for_record))


class TaskInputs:
    """Sees the workspace once, as it is now that all upstream has finished. It changes nothing."""

    may_reuse = True

    def __init__(self, context: Context, task: Task, key: Key) -> None:
        self.context, self.task, self.key, self.last = context, task, key, record.load(task.slug)

    def plainly_hold(self) -> bool:
        """Whether `stat` alone shows that there is nothing to do. That needs no lock."""
        return False

    def in_place(self) -> Hit | None:
        """The same question, by content."""
        return Hit(record=self.last) if self.plainly_hold() else None

    def matches(self, cache: Cache) -> Iterator[Match]:
        """Best first."""
        return iter(())

    def likely_entries(self, cache: Cache) -> list[str]:
        """The keys to download ahead, for `matches`."""
        return []

    def are_declared(self) -> bool:
        """Whether the key alone decides."""
        return True

    def await_upstream(self, cache: Cache) -> bool:
        """Whether what matches can only be known once all upstream has written its outputs."""
        return False

    def changes(self) -> list[str]:
        """Each difference from the last run that counts, such as `src/a.ts changed`."""
        from ..keys import explain

        return explain.differences(self.task, self.last, self.key)

    def causes(self) -> list[str]:
        """Why it runs."""
        raise NotImplementedError

    def monitor(self) -> Monitor:
        """For a run that is about to begin."""
        raise NotImplementedError
