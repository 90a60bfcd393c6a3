"""Renders a run's events: a live line on a terminal, groups on GitHub Actions, else plain lines."""

from __future__ import annotations

import os
import shutil
import sys
import threading
import time

import click

from vxgen_runtime.base import report
from vxgen_runtime.base.report import Reporter, Result, printable

MODES = ("full", "new-only", "errors-only", "none")
_COLOURS = {report.FAILED: "red", report.RAN: "green", report.READY: "green"}


class Console(Reporter):
    def __init__(self, mode: str) -> None:
        self.lock = threading.RLock()
        self.mode = mode
        terminal = sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
        self._github = os.environ.get("GITHUB_ACTIONS") == "true"
        self._live = terminal and not os.environ.get("CI")
        forced = os.environ.get("FORCE_COLOR", "0") not in ("", "0", "false")
        self._colour = (terminal or forced) and not os.environ.get("NO_COLOR")
        self._drawn = False
        self.begin(0, "")

    def begin(self, total: int, streamed: str) -> None:
        """`streamed` is the task whose output is shown as it comes, with no prefix."""
        self.results: dict[str, Result] = {}
        self.streamed = streamed if self.mode in ("full", "new-only") else ""
        self._total = total
        self._running: dict[str, float] = {}

    def style(self, text: str, colour: str | None = None, dim: bool = False) -> str:
        return click.style(text, fg=colour, dim=dim or None) if self._colour else text

    def _print(self, data: bytes) -> None:
        with self.lock:
            super()._print(b"\r\x1b[K" * self._drawn + data)
            self._drawn = False

    def draw(self) -> None:
        with self.lock:
            if self._live and self._running and not self._unfinished:
                now = time.monotonic()
                tasks = ", ".join(f"{task} {now - at:.0f}s" for task, at in self._running.items())
                text = printable(f"[{len(self.results)}/{self._total}] {tasks}")
                self._print(
                    self.style(text[: shutil.get_terminal_size().columns - 1], dim=True).encode()
                )
                self._drawn = True

    def warn(self, task: str, text: str) -> None:
        self.line(self.style("vxgen: warning: ", "yellow") + printable(report.about(task, text)))

    def started(self, task: str, reason: str) -> None:
        self._running[task] = time.monotonic()
        if task == self.streamed:
            self.line(self.style(printable(f"{task}: running ({reason})"), dim=True))

    def output(self, task: str, chunk: bytes) -> None:
        self._stream(task, chunk, prefix="")

    def service_output(self, task: str, chunk: bytes) -> None:
        if self.mode in ("full", "new-only"):
            prefix = "" if task == self.streamed else self.style(f"{printable(task)}: ", "cyan")
            self._stream(task, chunk, prefix)

    def service_ended(self, task: str, failure: str) -> None:
        super().service_ended(task, failure)
        if failure and task in self.results:
            self.results[task] = self.results[task].replace(status=report.FAILED, reason=failure)

    def finished(self, result: Result, log: bytes = b"") -> None:
        self.results[result.task] = result
        self._running.pop(result.task, None)
        failed = result.status == report.FAILED
        for finding in result.findings:
            self.line(self.style(printable(f"{result.task}: {finding}"), "red"))
        if self.mode in ("errors-only", "none") and not failed:
            return
        if self.mode == "none" or (
            self.mode != "full" if result.source else result.task == self.streamed
        ):
            log = b""
        text = self.style(
            report.summary(result), _COLOURS.get(result.status), dim=bool(result.source)
        )
        name = printable(result.task)
        grouped = self._github and log and not failed  # a failure is not to be folded away
        if log:
            self.line(f"::group::{name}" if grouped else self.style(f"--- {name}", "cyan"))
            self._print(log if log.endswith(b"\n") else log + b"\n")
        if grouped:
            self.line("::endgroup::")
        self.line(f"{'::error::' * (self._github and failed)}{name}: {text}")
