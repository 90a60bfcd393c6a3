"""How a run went: its last line, its summary and its trace."""

from __future__ import annotations

from vxgen_runtime.base import report
from vxgen_runtime.base.report import Result
from vxgen_runtime.model.structs import Struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

SKIPPED = "skipped"
CANCEL = "cancel"  # after a failure: as "never", and the tasks that are running are stopped
_COUNTED_AS = {report.READY: report.RAN, report.RESTORED: "cached", report.CURRENT: "cached"}


class Outcome(Struct):
    id: str
    started: float
    wall_ms: int
    results: tuple[Result, ...]  # one for each task that has a command
    exit_code: int
    cut_short: int = 0  # of the skipped, those that had begun
    summary_file: str = ""

    @property
    def attempted(self) -> int:
        return len(self.results) - self.counts()[SKIPPED] + self.cut_short

    @property
    def succeeded(self) -> int:
        """Those that ran to their end, which a service that was stopped did not."""
        return sum(result.status == report.RAN for result in self.results)

    def counts(self) -> dict[str, int]:
        found = dict.fromkeys((report.RAN, "cached", report.FAILED, SKIPPED), 0)
        for result in self.results:
            found[_COUNTED_AS.get(result.status, result.status)] += 1
        return found

    @property
    def saved_ms(self) -> int:
        return sum(result.saved_ms for result in self.results)

    def line(self) -> str:
        findings = sum(len(result.findings) for result in self.results)
        lead = f"{report.count(findings, 'finding')}; " * bool(findings)
        more = {"cached": report.by_trace(self.results)}
        counts = ", ".join(f"{n} {what}{more.get(what, '')}" for what, n in self.counts().items())
        took, saved = report.duration(self.wall_ms), report.duration(self.saved_ms)
        return f"{lead}{counts} in {took} ({saved} saved)"

    def summary(self) -> dict[str, Any]:
        return {
            "version": 1,
            "id": self.id,
            "started": self.started,
            "wallMs": self.wall_ms,
            "savedMs": self.saved_ms,
            "exitCode": self.exit_code,
            **self.counts(),
            "cachedByTrace": sum(each.by_trace for each in self.results),
            "tasks": [
                {
                    "id": each.task,
                    "status": each.status,
                    "source": each.source,
                    "byTrace": each.by_trace,
                    "reason": each.reason,
                    "key": each.key or None,
                    "started": each.started or None,
                    "wallMs": each.wall_ms,
                    "savedMs": each.saved_ms,
                    "cpuMs": each.cpu_ms,
                    "peakBytes": each.peak_bytes,
                    "exitCode": each.exit_code,
                    "downloadedBytes": each.downloaded_bytes,
                    "sentBytes": each.sent_bytes,
                    "findings": each.findings,
                }
                for each in self.results
            ],
        }

    def trace(self) -> dict[str, Any]:
        """In Chrome's trace format. Each task takes the first lane that is free."""
        events: list[dict[str, Any]] = []
        busy_until: list[int] = []
        for each in sorted(self.results, key=lambda result: result.started):
            if each.started:
                at, length = round((each.started - self.started) * 1e6), each.wall_ms * 1000
                lane = next((n for n, end in enumerate(busy_until) if end <= at), len(busy_until))
                busy_until[lane : lane + 1] = [at + length]
                event = {"name": each.task, "cat": each.status, "ph": "X", "ts": at, "dur": length}
                events.append(event | {"pid": 1, "tid": lane, "args": {"reason": each.reason}})
        return {"traceEvents": events, "displayTimeUnit": "ms"}
