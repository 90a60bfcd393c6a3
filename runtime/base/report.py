"""What happened to each task, and the plain lines that say so."""

from __future__ import annotations

import os

from . import storage
from .structs import Struct

RAN, FAILED, RESTORED, CURRENT, READY = "ran", "failed", "restored", "up to date", "ready"


class Result(Struct):
    task: str
    status: str
    reason: str = ""  # why it ran, or how it failed
    source: str | None = None  # of a hit: the outputs in place, or the local or remote cache
    key: str = ""
    started: float = 0.0
    wall_ms: int = 0
    saved_ms: int = 0
    cpu_ms: int | None = None
    peak_bytes: int | None = None
    exit_code: int | None = None
    findings: tuple[str, ...] = ()  # of `--verify`
    sent_bytes: int | None = None  # if it ran on a cluster
    downloaded_bytes: int | None = None


def duration(ms: float) -> str:
    if ms < 999.5:
        return f"{ms:.0f}ms"
    return f"{ms / 1000:.1f}s" if ms < 60_000 else f"{ms // 60_000:.0f}m{ms // 1000 % 60:02.0f}s"


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def printable(text: str) -> str:
    """Keeps a name with a newline or an escape code in it from posing as something else."""
    return (
        text
        if text.isprintable()
        else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    )


def about(task: str, text: str) -> str:
    return f"{task}: {text}" if task else text


def summary(result: Result) -> str:
    if result.status == RAN:
        where = "" if result.sent_bytes is None else " remotely"
        return printable(f"ran{where} in {duration(result.wall_ms)} ({result.reason})")
    if result.status == READY:
        return result.reason or f"ready in {duration(result.wall_ms)}"
    if result.status == FAILED:
        return f"failed: {result.reason}"
    if result.source == "remote":
        return "restored from the remote cache"
    return "restored from cache" if result.status == RESTORED else result.status


class Reporter:
    """Prints to standard output, which Ninja shows when the edge ends."""

    _unfinished = ""  # the task whose last line has not ended yet

    def _print(self, data: bytes) -> None:
        try:
            storage.write_all(1, data)
        except OSError:
            return  # Ninja stops listening when it is interrupted

    def line(self, text: str) -> None:
        lead, self._unfinished = "\n" * bool(self._unfinished), ""
        self._print(f"{lead}{text}\n".encode(errors="backslashreplace"))

    def _stream(self, task: str, chunk: bytes, prefix: str) -> None:
        mark = prefix.encode(errors="backslashreplace")
        lead = b"" if self._unfinished == task else b"\n" * bool(self._unfinished) + mark
        self._unfinished = "" if chunk.endswith(b"\n") else task
        self._print(lead + chunk[:-1].replace(b"\n", b"\n" + mark) + chunk[-1:])

    def warn(self, task: str, text: str) -> None:
        self.line(printable(f"vxgen: warning: {about(task, text)}"))

    def started(self, task: str, reason: str) -> None:
        """A command is about to run."""

    def output(self, task: str, chunk: bytes) -> None:
        """A running command has printed something."""

    def service_output(self, task: str, chunk: bytes) -> None:
        over_ninjas_status = "\r\x1b[K" * (os.isatty(1) and os.environ.get("TERM") != "dumb")
        self._stream(task, chunk, f"{over_ninjas_status}{printable(task)}: ")

    def service_ended(self, task: str, failure: str) -> None:
        """It had been ready, and nobody stopped it."""
        self.line(f"{printable(task)}: {f'failed: {failure}' if failure else 'ended'}")

    def close(self) -> None:
        """Nothing more will be reported."""
        if self._unfinished:
            self._print(b"\n")

    def finished(self, result: Result, log: bytes = b"") -> None:
        if log and result.status in (RAN, FAILED):
            self._print(log if log.endswith(b"\n") else log + b"\n")
        self.line(f"{printable(result.task)}: {summary(result)}")
