"""Runs a command under the observer, makes its trace, and judges whether that can be believed."""

from __future__ import annotations

import os

from vxgen_runtime.base import digest
from vxgen_runtime.builds import nesting
from vxgen_runtime.builds.context import Context
from vxgen_runtime.cache.local import Cache
from vxgen_runtime.files import discard, entries, witness
from vxgen_runtime.inputs.edits import SAME_BYTES, written_inputs
from vxgen_runtime.inputs.monitor import DeclaredMonitor, Verdict
from vxgen_runtime.inputs.upstream import Upstream
from vxgen_runtime.keys.compute import key_of
from vxgen_runtime.keys.key import Key
from vxgen_runtime.model.hints import Any
from vxgen_runtime.model.structs import Struct
from vxgen_runtime.model.tasks import Cached
from vxgen_runtime.process.child import Exit

from .observer import support
from .outputs import FoundOutputs
from .traces import own, shapes, trace
from .traces.rows import Finished, Rows
from .traces.seen import Seen
from .traces.shapes import Shape
from .traces.trace import Trace
from .traces.view import View
from .traces.writes import Writes
from .warm.findings import Findings, Outputs
from .warm.start import CUT_SHORT, WarmStart

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .observer.place import Observed


class _Observation(Struct):
    """Of an attempt that was observed to its end."""

    writes: Writes
    found: Finished
    doubt: str


class TracedMonitor(DeclaredMonitor):
    """With a refusal or an obstacle there is no `place`, and the command runs as any other does."""

    task: Cached
    outputs: FoundOutputs
    place: Observed | None

    def __init__(self, key: Key, outputs: FoundOutputs, now: View, refusal: str) -> None:
        context, task, last = outputs.context, outputs.task, outputs.last
        self._start = WarmStart(context, task, last, now, trace.setting_of(key))
        self._refusal, self._obstacle = refusal, support.obstacle(context.build)
        if not (refusal or self._obstacle):
            from .observer.place import Observed

            self.place = Observed(earlier.snapshot() if (earlier := trace.of(last)) else None)
        self._observation: _Observation | None = None
        self._trace: Trace | None = None
        self._shape: Shape | None = None
        self._was_refused = self._has_started_clean = False
        super().__init__(context, task, key, outputs)

    def before_attempt(self) -> None:
        outputs, start, self._observation = self.outputs, self._start, None
        if self.place is None:
            return outputs.before_run()
        self.place.watched, declared = start.outside(), outputs.declared.files
        partial = {p for p in outputs.abandoned if declared.has(p) and os.path.exists(p)}
        partial -= discard.marked().keys() if partial else set()
        stale = start.to_clear(outputs.mine, partial)
        return outputs.before_run(stale, start.borrowed(), is_observed=True)

    def after_attempt(self, ended: Exit) -> None:
        if self.place is None:
            return super().after_attempt(ended)
        writes, theirs = self.outputs.after_observed_run(self.began, seen := self.place.seen)
        if seen.refusal:
            self._refusal, self._was_refused, self.place = seen.refusal, True, None
        else:
            self._observation = self._conclude(seen, writes, theirs, ended)
        return None

    def _conclude(self, seen: Seen, writes: Writes, theirs: set[str], ended: Exit) -> _Observation:
        task, outputs, declared, start = self.task, self.outputs, self.outputs.declared, self._start
        context = Context(self.context.plan, self.context.build, self.context.reporter)  # afresh
        rows = Rows(context, task, outputs.last, seen, writes, self.began)
        if task.auto and (folders := rows.folders_taken_over()):
            outputs.take(folders)
        made = set(entries.without_folders(outputs.made.table())) - {
            *declared.ownership.carried,
            *theirs,
        }
        around = Outputs(expected=start.expected, before=declared.stayed(), made=made)
        findings = Findings(context, task, start.known, rows, around)
        rows.take_in(*findings.inherited())
        rows.require(findings.required())
        found, doubt = rows.finish(), self._doubt(seen)
        staying = writes.own - outputs.leftovers(writes.own)
        staying = {p for p in staying | start.files_left(findings, rows) if not own.is_folder(p)}
        # A tool that reports errors leaves its cache in order, but maybe half an output.
        was_stopped = (
            ended.interrupted or ended.timed_out or ended.restart or not 0 <= ended.code < 128
        )
        is_partial = was_stopped or (ended.code and any(map(writes.is_declared, writes.left)))
        files, lasting = (staying | declared.will_stay()) - theirs, findings.doubt or doubt
        start.note(
            findings, rows, found, files, declared.not_made, CUT_SHORT if is_partial else lasting
        )
        start.decide_on_restart(findings, outputs.mine, writes.left)
        return _Observation(writes=writes, found=found, doubt=doubt or findings.doubt)

    def _doubt(self, seen: Seen) -> str:
        task = self.task
        found = ["it started a nested build"] * self.context.build.noted(nesting.topic(task.slug))
        found += seen.doubts
        found += [
            f"it read {path}, which is not a file"
            for path in sorted(seen.opened)
            if seen.first.get(path) == entries.SPECIAL
        ]
        if task.auto:
            changed = (p for p, sig in seen.elsewhere.items() if witness.of(p) != sig)
            found += [f"it wrote {path}, which vxgen would not restore" for path in changed]
        return found[0] if found else ""

    def why_again(self, failed: bool) -> str:
        if self._was_refused:
            self._was_refused = False
            return f"it {self._refusal}; starting again, unobserved"
        if (why := super().why_again(failed)) or failed or self._has_started_clean:
            return why
        self._has_started_clean = bool(self._observation and self._start.why_again)
        return (
            f"{self._start.why_again}; starting again without its old outputs and caches"
            * self._has_started_clean
        )

    def judge_inputs(self, failed: bool, upstream: Upstream) -> Verdict:
        if (seen := self._observation) is None:
            return self._unobserved(failed, upstream)
        context, task, written = self.context, self.task, written_inputs(self.context, self.task)
        writes, found, doubt = seen.writes, seen.found, seen.doubt
        made = self._trace = Trace.make(context, task, self.key, found.rows, found.found, doubt)
        afterwards = key_of(context, task, upstream.keys)
        rewrote = tuple(sorted(writes.beyond.intersection([*written, *found.rows])))
        self.untrusted = Verdict(
            afterwards=afterwards, rewrote=rewrote, generated=(), entry_key=made.key
        )
        if failed:
            return self.untrusted
        if found.disturbed:
            return self.refuse(f"its input {found.disturbed} changed while it ran")
        if writes.lost:
            return self.refuse(f"its output {min(writes.lost)} was removed while it ran")
        if doubt and task.auto:  # as with a task that has no cache
            key = afterwards.digest and digest.of_fields(
                afterwards.digest, self.outputs.made.digest
            )
            return self.refuse(doubt).replace(key=key)
        if doubt and (problem := self._against_declared(upstream, written, writes)):
            return self.refuse(problem)
        trusted = self.untrusted.replace(key=trace.for_dependents(afterwards, made))
        if writes.removed:
            self.refuse(f"it removed {writes.removed[0]}, which a restore would leave")
        self._shape = Shape(rows=found.rows, doubt=doubt)
        return trusted.replace(is_reusable=bool(made.key) and not writes.removed)

    def _against_declared(self, upstream: Upstream, written: dict[str, str], writes: Writes) -> str:
        """In doubt, the declared key must be as true as it must for a task that is not observed."""
        if self.key.unknown:
            return f"{self.key.unknown} has no up-to-date result"
        if others := (written.keys() | self.poller.edited) - writes.beyond:
            how = "was written" if written.get(path := min(others)) == SAME_BYTES else "changed"
            return f"its input {path} {how} while it ran"
        return upstream.disturbance(self.task, writes.beyond)

    def _unobserved(self, failed: bool, upstream: Upstream) -> Verdict:
        if self._obstacle and self.context.build.first("not observed"):
            text = f"commands are not observed, as {self._obstacle}; declared inputs apply"
            self.context.reporter.warn("", f"{text}, and a task with `cache: auto` always runs")
        if failed or not self.task.auto:
            self._shape = Shape(rows={}, refusal=self._refusal) if self._refusal else None
            return super().judge_inputs(failed, upstream)
        from vxgen_runtime.inputs import uncached

        if not self._obstacle:
            self.refuse(f"it {self._refusal}")
        return uncached.verdict(self, upstream)

    def fallback(self) -> str:
        if self._observation:
            return self._observation.doubt or self.refused
        return self._obstacle or f"it {self._refusal}"

    def after_saving(self, cache: Cache) -> tuple[str, ...]:
        if self._shape is None:
            return ()
        base = trace.base_of(self.context, self.task, self.key)
        return (cache.add_to_list(base, shapes.line_of(self._shape), shared=True),)

    def for_record(self) -> dict[str, Any]:
        noted = {"trace": self._trace and vars(self._trace), "refusal": self._refusal}
        return super().for_record() | noted
