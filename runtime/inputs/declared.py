"""The inputs of a cached task: the files, variables and upstream tasks that its config names."""

from __future__ import annotations

from ..builds.context import Context
from ..cache.local import Cache
from ..keys.key import Key
from ..model.hints import Iterator
from ..model.tasks import Cached
from .task_inputs import Hit, Match, TaskInputs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..outputs.declared import DeclaredOutputs
    from .monitor import Monitor


class DeclaredInputs(TaskInputs):
    task: Cached

    def __init__(self, context: Context, task: Cached, key: Key) -> None:
        super().__init__(context, task, key)
        self.may_reuse = context.options.reuses

    def outputs(self) -> DeclaredOutputs:
        from ..outputs import kinds

        return kinds.of(self.context, self.task, self.last, self.key.among_outputs())

    def _is_same(self) -> bool:
        """Not if the outputs were made under another key, and only a trace vouched for them."""
        last, key = self.last, self.key.digest
        return last.serves(key) and last.made_under == key and self.context.keeps(last)

    def plainly_hold(self) -> bool:
        return self._is_same() and self.last.snapshot().holds(self.context.sets.followed)

    def in_place(self) -> Hit | None:
        found = self.outputs().in_place() if self._is_same() else None
        return Hit(record=self.last.replace(outputs=vars(found))) if found else None

    def matches(self, cache: Cache) -> Iterator[Match]:
        if self.key.digest:
            yield Match(self.key.digest, self.outputs)

    def likely_entries(self, cache: Cache) -> list[str]:
        return [self.key.digest] if self.key.digest else []

    def causes(self) -> list[str]:
        if not self.may_reuse:
            return ["cache off" if self.context.options.no_cache else "forced"]
        if self.key.unknown and self.are_declared():
            return [f"{self.key.unknown} has no up-to-date result"]
        return self.changes() or [
            f"{how} last time" if (how := self.last.mishap) else "not in cache"
        ]

    def monitor(self) -> Monitor:
        from .monitor import DeclaredMonitor, Monitor

        if self.context.options.no_cache:
            return Monitor.without_outputs(self.context, self.task, self.key, self.last)
        return DeclaredMonitor(self.context, self.task, self.key, self.outputs())
