"""Runs a task's command: its attempts, its log, and what it leaves among its outputs."""

from __future__ import annotations

import time

from .. import choose
from ..base import report
from ..base.report import Result
from ..commands import command, environment
from ..files import entries
from ..inputs import unmatched
from ..inputs.edits import Lookout
from ..keys import explain
from ..model.tasks import Cached
from ..optional.terminal import access
from ..optional.terminal.console import Tap
from ..outputs import originals, origins
from ..outputs.declared import Products
from ..places.place import Attempt
from ..process.log import Log, masked
from ..records import record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

    from ..builds.context import Context
    from ..files.snapshot import Snapshot
    from ..files.witness import Signature
    from ..keys.key import Key
    from ..model.tasks import Job
    from ..optional.observing.monitor import Observation
    from ..outputs.originals import Before
    from ..places.place import Place
    from ..process.child import Exit
    from ..records.record import Record


class Run:
    #: These two are set by `execute`. The failure is empty for a success.
    ended: Exit
    failure: str

    def __init__(
        self,
        context: Context,
        task: Job,
        key: Key,
        last: Record,
        observation: Observation | None = None,
    ) -> None:
        last = key.without_claims(last)
        self._context, self.task, self.key, self.last = context, task, key, last
        self.observation = observation
        self.causes = explain.causes(
            context, task, key, last, observation.changed if observation else None
        )
        self.began = time.time_ns()
        self.lookout = Lookout(context, task)
        #: None where the outputs are left alone: the task has no cache, or the cache is off.
        self.products: Products | None = None
        if isinstance(task, Cached) and not context.options.no_cache:
            origins.catch_up(context, task, last)
            self.products = Products(context, task, key, last)
        self.is_sorted_out = bool(self.products) or last.is_sorted_out
        self.findings: list[str] = []  # of `--verify`
        self.entries: tuple[str, ...] = ()  # the keys that it was saved under
        self.is_bound = False  # its outputs were found to hold the checkout's path
        self._log, self._has_run = Log(), False
        self._tap = Tap(context, task, self._log)

    def execute(self) -> None:
        context, task = self._context, self.task
        unmatched.warn_of_inputs(context, task)
        # Before any output is touched: whatever happens next, the old record no longer holds.
        record.save(task.slug, self.last.replace(key="", reusable=False, nonce=b""))
        context.reporter.started(task.id, explain.headline(self.causes))
        reads = self._audit(self.products) if self.products else []
        self.ended = self._once()
        if self.products and not self.ended.interrupted and self.products.are_partial():
            self._print(b"[vxgen: outputs are missing; starting again without tsc's state]\n")
            self.ended = self._once()
        for retry in range(1, task.limits.retries + 1):
            if self.ended.interrupted or not (failure := command.failure(task, self.ended, b"")):
                break
            self._print(f"[vxgen: {failure}; retry {retry} of {task.limits.retries}]\n".encode())
            self.ended = self._once()
        if self.observation and (why := self.observation.second_thought):
            if not command.failure(task, self.ended, b""):
                self._print(f"[vxgen: {why}; starting again, clean]\n".encode())
                self.ended = self._once()
        if "determinism" in context.options.verify and self.products:
            self._repeat()
        self.failure = command.failure(task, self.ended, self._text())
        self.findings += [] if self.failure else reads
        if self.products:
            self.products.warn_of_lost_commits()

    def _print(self, chunk: bytes) -> None:
        self._tap.add(chunk)

    def _tick(self) -> None:
        self._tap.tick()
        if self.products:
            self.lookout.glance()

    def _text(self) -> bytes:
        if not access.has_terminal(self._context.options, self.task):
            return self._log.text()
        from ..optional.terminal import escapes

        return escapes.settled(self._log.text())

    def _attempt(self, sink: Callable[[bytes], None]) -> Attempt:
        again, self._has_run = self._has_run, True
        return Attempt(
            context=self._context,
            task=self.task,
            key=self.key.digest,
            sink=sink,
            tick=self._tick,
            again=again,
        )

    def _once(self) -> Exit:
        observation = self.observation
        observer = observation.place if observation else None
        ended = self._in([observer] if observer else choose.places(self.task), self._print)
        if observer and observation and observation.refusal and not ended.interrupted:
            self._print(f"[vxgen: it {observation.refusal}; starting again, unobserved]\n".encode())
            return self._once()
        if ended.restart:
            self._print(b"\r\n[vxgen: restarting]\r\n")
            return self._once()
        return ended

    def _in(self, places: Iterable[Place], sink: Callable[[bytes], None]) -> Exit:
        attempt, products, observation = self._attempt(sink), self.products, self.observation
        if observation:
            observation.make_room()
        if products:
            products.make_room()
        before = self._note_origins(products) if products else None
        ended = next(filter(None, (place.run(attempt) for place in places)))
        if products:
            products.collect(self.began)  # even a failure's are not a person's
            more = observation.collect() if observation else {}
            foreign = self._sort_out(products, before, more) if before else set()
            if observation:
                observation.conclude(products, foreign, self.began, ended)
        return ended

    def _note_origins(self, products: Products) -> Before | None:
        task, observation = products.outputs.task, self.observation
        own = observation.mine if observation and observation.place else None
        if own is None and not task.outputs.declared():
            return None  # nothing that it leaves is ever removed
        return originals.note(self._context, task, products.staying, products.claim, own)

    def _sort_out(
        self, products: Products, before: Before, more: dict[str, Signature | None]
    ) -> set[str]:
        foreign = origins.sort_out(self._context, products.outputs.task, before, self.made, more)
        self.is_sorted_out = foreign is not None
        products.disown(foreign or set())
        return foreign or set()

    @property
    def made(self) -> Snapshot:
        """All that goes into the entry."""
        declared = self.products.made if self.products else self.last.snapshot()
        return self.observation.with_results(declared) if self.observation else declared

    def _audit(self, products: Products) -> list[str]:
        """A run of its own, so that the one that is saved is made in the usual place."""
        task = products.outputs.task
        if "inputs" not in self._context.options.verify or task.auto:
            return []
        from ..optional import verify

        place = verify.auditor(self._context, task)
        observation, self.observation = self.observation, None
        ended = self._in([place], lambda _: None)
        self.observation = observation
        if ended.interrupted:
            raise KeyboardInterrupt
        return list(verify.inputs(self._context, task, place.seen))

    def _repeat(self) -> None:
        if not command.failure(self.task, self.ended, b""):
            first = self.made
            self._print(b"[vxgen: running it again, to compare]\n")
            self.ended = self._once()
            for path, how in entries.changes(first.table(), self.made.table()):
                did = "differs" if how == "changed" else f"was {how}"
                self.findings.append(f"not deterministic: {path} {did} in a second run")

    def stored_log(self) -> bytes:
        return masked(self._text(), environment.secrets(self.task))

    def outcome(self, key: str = "") -> tuple[Result, bytes]:
        """`key` is that of its entry, where that is not the declared one."""
        ended = self.ended
        if ended.interrupted:
            raise KeyboardInterrupt
        result = Result(
            task=self.task.id,
            status=report.FAILED if self.failure else report.RAN,
            reason=self.failure or explain.headline(self.causes),
            key=key or self.key.digest,
            started=self.began / 1e9,
            wall_ms=ended.wall_ms,
            cpu_ms=ended.cpu_ms,
            peak_bytes=ended.peak_bytes,
            exit_code=ended.code,
            sent_bytes=ended.sent_bytes,
            findings=tuple(self.findings),
            shown=self._tap.is_open,
        )
        return result, self._text()
