"""Follows a task's inputs through a run, and then judges whether its result can be trusted."""

from __future__ import annotations

import time

from ..builds.context import Context
from ..builds.options import switch
from ..cache.local import Cache
from ..keys.compute import with_present_files
from ..keys.key import Key
from ..model.hints import Any, Self
from ..model.structs import Struct
from ..model.tasks import Task
from ..outputs.task_outputs import TaskOutputs
from ..places.place import Place
from ..process.child import Exit
from ..records.record import Record
from .edits import SAME_BYTES, InputPoller, written_inputs
from .upstream import Upstream

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..cache.rules import Rewritten


class Verdict(Struct):
    """A task may write its own inputs, as a generator does with a committed file."""

    key: str = ""  # what the result was made from, for dependents; empty if it is not trusted
    afterwards: Key  # as it is once the task has written any of its own inputs
    rewrote: tuple[str, ...] = ()  # the inputs whose bytes it changed
    rewritten: Rewritten | None = None  # and their new bytes, for the entry
    generated: tuple[str, ...]  # those that it may write again without a person being suspected
    is_reusable: bool = False  # or else the task must run again
    entry_key: str = ""  # if its entry is not to go under `key_of`'s


class Monitor:
    """The interface. This one follows nothing, and so trusts nothing."""

    place: Place | None = None  # the only one in which it can follow the command

    def __init__(self, context: Context, task: Task, key: Key, outputs: TaskOutputs) -> None:
        self.context, self.task, self.key, self.outputs = context, task, key, outputs
        self.began = time.time_ns()
        self.untrusted = Verdict(afterwards=key, generated=outputs.last.generated)

    @classmethod
    def without_outputs(cls, context: Context, task: Task, key: Key, last: Record) -> Self:
        return cls(context, task, key, TaskOutputs(last, key.among_outputs()))

    def before_attempt(self) -> None:
        self.outputs.before_run()

    def tick(self) -> None:
        """It is called often while the command runs."""

    def after_attempt(self, ended: Exit) -> None:
        self.outputs.after_run(self.began)

    def why_again(self, failed: bool) -> str:
        """Empty unless that attempt will not do, through no fault of the command's."""
        return self.outputs.why_again()

    def judge(self, ended: Exit, failed: bool, upstream: Upstream) -> Verdict:
        return self.untrusted

    def fallback(self) -> str | None:
        """See `Result`."""
        return None

    def after_saving(self, cache: Cache) -> tuple[str, ...]:
        """Returns the keys of anything more that it puts in the cache."""
        return ()

    def for_record(self) -> dict[str, Any]:
        return self.outputs.for_record()


class DeclaredMonitor(Monitor):
    """Trusts a success during which nobody else changed a declared input."""

    def __init__(self, context: Context, task: Task, key: Key, outputs: TaskOutputs) -> None:
        super().__init__(context, task, key, outputs)
        self.poller = InputPoller(context, task)
        self.refused = ""  # why its result is not cached

    def tick(self) -> None:
        self.poller.poll()

    def judge(self, ended: Exit, failed: bool, upstream: Upstream) -> Verdict:
        """First by what holds for every cached task, however its inputs are known."""
        if ended.was_typed_into:  # no key covers that
            return self.untrusted if failed else self.refuse("it read what you typed")
        return self.judge_inputs(failed, upstream)

    def judge_inputs(self, failed: bool, upstream: Upstream) -> Verdict:
        context, task, key = self.context, self.task, self.key
        if failed:
            return self.untrusted
        if key.unknown:
            return self.refuse(doubt := f"{key.unknown} has no up-to-date result", once=doubt)
        doubt, same_bytes, rewritten = self._written()
        if doubt := doubt or upstream.disturbance(task, rewritten):
            return self.refuse(doubt).replace(generated=same_bytes)
        return Verdict(
            key=key.digest,
            afterwards=with_present_files(context, task, key) if rewritten else key,
            rewrote=tuple(rewritten),
            rewritten=rewritten,
            generated=same_bytes,
            is_reusable=True,
        )

    def refuse(self, why: str, once: str = "") -> Verdict:
        self.refused = why
        self.context.warn(self.task, f"not cached: {why}", once)
        return self.untrusted

    def _written(self) -> tuple[str, tuple[str, ...], Rewritten]:
        """Any doubt; the inputs that were written with the same bytes; those that the task changed.

        The same bytes as before are no proof, as it may have read an edit that was undone. They are
        put down to the task if it did the same last time, or if its inputs are `lenient`.
        """
        context, task, known = self.context, self.task, self.untrusted.generated
        found = written_inputs(context, task)
        written = found | dict.fromkeys(self.poller.edited, "changed")
        same = tuple(path for path, how in written.items() if how == SAME_BYTES)
        suspects = written.keys() - {p for p in same if task.inputs.lenient or p in known}
        if not suspects:
            return "", same, {}
        from ..outputs import rewrites

        own = rewrites.by_task(context, task, suspects, self.began)
        changed = {path for path in own if found.get(path, SAME_BYTES) != SAME_BYTES}
        rewritten = rewrites.read(context, changed) if changed else {}
        if suspects := (suspects - own) | (changed - rewritten.keys()):
            path = min(suspects)
            how = "changed" if written[path] == "changed" else f"was {written[path]}"
            hint = "; if this task writes it, list it among its outputs; if another, depend on that"
            return f"its input {path} {how} while it ran{hint * switch('CI')}", same, {}
        return "", same, rewritten
