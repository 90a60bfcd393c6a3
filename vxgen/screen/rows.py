"""What the view knows of each task."""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from typing import Any

from rich.text import Text

from vxgen_runtime.base import report
from vxgen_runtime.base.report import Result, printable

from .messages import NOTES
from .pane import Pane

WAITING, RUNNING = "waiting", "running"
_MARKS = {
    WAITING: ("·", "dim"),
    RUNNING: ("▸", "yellow"),
    report.READY: ("●", "green"),
    report.RAN: ("✓", "green"),
    report.FAILED: ("✗", "red"),
    report.RESTORED: ("=", "blue"),
    report.CURRENT: ("=", "blue"),
}


@dataclass
class Row:
    id: str
    slug: str = ""
    takes_keys: bool = False
    state: str = WAITING
    reason: str = ""
    since: float = 0.0
    wall_ms: int = 0
    pane: Pane = field(default_factory=Pane)

    @property
    def is_live(self) -> bool:
        return self.state in (RUNNING, report.READY)

    @property
    def detail(self) -> str:
        state = "up" if self.state == report.READY else self.state
        return printable(": ".join(filter(None, [state * bool(self.slug), self.reason])))

    def label(self, width: int) -> Text:
        mark, colour = _MARKS[self.state]
        seconds = int(time.monotonic() - self.since)
        took = report.duration(self.wall_ms) * bool(self.wall_ms)
        if self.is_live:
            took = f"{seconds}s" if seconds < 60 else report.duration(seconds * 1000)
        room, name = width - len(took) - 3, printable(self.id)
        name = f"…{name[1 - room :]}" if len(name) > room else name  # the end says the most
        head = Text.assemble((mark, colour), f" {name:{room}} ", (took, "dim"))
        return Text.assemble(head, "\n", (f"  {self.detail}"[:width], "dim"), no_wrap=True)


class Rows:
    """Each method but `ordered` is a message from the build."""

    def __init__(self) -> None:
        self._rows: dict[str, Row] = {NOTES: Row(NOTES, reason="its own messages")}

    def ordered(self) -> list[Row]:
        """What needs a look first."""
        ranks = {report.FAILED: 0, RUNNING: 1, report.READY: 1, WAITING: 2}
        return sorted(
            self._rows.values(), key=lambda row: ranks.get(row.state, 3) if row.slug else 4
        )

    def begin(self, tasks: list[tuple[str, str, bool]]) -> None:
        for name, slug, takes_keys in tasks:
            row = self._rows.setdefault(name, Row(name, slug, takes_keys))
            if not row.is_live:
                row.state, row.reason, row.wall_ms = WAITING, "", 0

    def started(self, task: str, reason: str) -> None:
        row = self._rows[task]
        if reason != "a service":  # whose output may have come first
            row.pane.clear()
        row.state, row.reason, row.since = RUNNING, reason, time.monotonic()

    def restarted(self, task: str) -> None:
        self._rows[task].since = time.monotonic()
        self.output(task, b"\r\n[vxgen: restarting]\r\n")

    def output(self, task: str, chunk: bytes) -> None:
        self._rows[task].pane.add(chunk)

    def finished(self, fields: dict[str, Any], log: bytes) -> None:
        result = Result(**fields)
        row = self._rows[result.task]
        if result.status == report.READY and row.state in (report.FAILED, report.RAN):
            return  # it has ended already
        row.state, row.reason, row.wall_ms = result.status, result.reason, result.wall_ms
        row.since = row.since or time.monotonic()
        if log:
            row.pane.clear()
            row.pane.add(log)
