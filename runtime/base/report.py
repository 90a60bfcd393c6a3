"""What happened to each task, and the plain lines that say so."""

from __future__ import annotations

import os

from ..model.structs import Struct
from . import storage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from ..optional.terminal.escapes import Lines

RAN, FAILED, RESTORED, CURRENT, READY = "ran", "failed", "restored", "up to date", "ready"


NOTHING_TO_RUN = "vxgen: nothing to run: no selected project has such a task"
_PALETTE = (36, 35, 33, 34, 32, 96, 95, 93, 94, 92)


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
    entries: tuple[str, ...] = ()  # of one that is up to date, those in the cache
    by_trace: bool = False  # a hit that its declared inputs would have missed
    shown: bool = False  # its output was printed as it came


def duration(ms: float) -> str:
    if ms < 999.5:
        return f"{ms:.0f}ms"
    return f"{ms / 1000:.1f}s" if ms < 60_000 else f"{ms // 60_000:.0f}m{ms // 1000 % 60:02.0f}s"


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def some(paths: list[str]) -> str:
    more = f" and {len(paths) - 3} more" if len(paths) > 3 else ""
    return ", ".join(paths[:3]) + more


def printable(text: str) -> str:
    """Keeps a name from posing as something else: a new line, an escape code, an order to CI."""
    if not text.isprintable():
        text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    return "\\" * text.lstrip().startswith("::") + text.replace("##[", "##\\[")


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
    cache = "the remote cache" if result.source == "remote" else "cache"
    how = f"restored from {cache}" if result.status == RESTORED else result.status
    return how + " (nothing that it read has changed)" * result.by_trace


def shows(mode: str, result: Result) -> bool:
    """Whether its log is to be printed, under this `outputLogs`."""
    if mode in ("", "new-only"):
        return not result.source
    return mode == "full" or (mode == "errors-only" and result.status == FAILED)


def how_to_see(task: str) -> str:
    import shlex

    bare = task.replace("#", "", 1)  # inside a word, that is no comment
    return printable(f"vxgen logs {task if shlex.quote(bare) == bare else shlex.quote(task)}")


def by_trace(results: Iterable[Result]) -> str:
    """To follow a count of hits."""
    number = sum(result.by_trace for result in results)
    return f" ({number} thanks to observing)" if number else ""


def has_colours(fd: int) -> bool:
    forced = os.environ.get("FORCE_COLOR", "0") not in ("", "0", "false")
    terminal = os.isatty(fd) and os.environ.get("TERM") != "dumb"
    return (terminal or forced) and not os.environ.get("NO_COLOR")


class Reporter:
    """Prints to standard output, which Ninja shows when the edge ends.

    `single` is the task that has the terminal to itself, and `services` each get a colour.
    """

    _unfinished = ""  # the task whose last line has not ended yet

    def __init__(self, fd: int = 1, single: str = "", services: Sequence[str] = ()) -> None:
        self._fd, self._single, self._services = fd, single, list(services)
        self._colour = has_colours(fd)
        self._lines: dict[str, Lines] = {}
        self._at_once: Reporter | None = None

    def _print(self, data: bytes) -> None:
        try:
            storage.write_all(self._fd, data)
        except OSError:
            return  # Ninja stops listening when it is interrupted

    def line(self, text: str) -> None:
        lead, self._unfinished = "\n" * bool(self._unfinished), ""
        self._print(f"{lead}{text}\n".encode(errors="backslashreplace"))

    def _stream(self, task: str, chunk: bytes, prefix: str) -> None:
        if chunk:
            mark = prefix.encode(errors="backslashreplace")
            lead = b"" if self._unfinished == task else b"\n" * bool(self._unfinished) + mark
            self._unfinished = "" if chunk.endswith(b"\n") else task
            self._print(lead + chunk[:-1].replace(b"\n", b"\n" + mark) + chunk[-1:])

    def _among_others(self, task: str, chunk: bytes, prefix: str) -> None:
        from ..optional.terminal import escapes

        chunk = self._lines.setdefault(task, escapes.Lines()).feed(chunk)
        self._stream(task, chunk if self._colour else escapes.without(chunk), prefix)

    def _in_its_colour(self, task: str, text: str) -> str:
        self._services += [task] * (task not in self._services)
        code = _PALETTE[self._services.index(task) % len(_PALETTE)]
        return f"\x1b[0;{code}m{printable(text)}\x1b[0m" if self._colour else printable(text)

    def warn(self, task: str, text: str) -> None:
        self.line(printable(f"vxgen: warning: {about(task, text)}"))

    def started(self, task: str, reason: str) -> None:
        """A command is about to run."""

    def output(self, task: str, chunk: bytes, as_it_is: bool) -> None:
        """A running command has printed what is not to wait. Under Ninja, only on a terminal."""
        if self._at_once is None:
            self._at_once = Reporter(
                os.open("/dev/tty", os.O_WRONLY), task * as_it_is, self._services
            )
            self._at_once._print(b"\r\x1b[K")
        self._at_once.service_output(task, chunk)

    def service_output(self, task: str, chunk: bytes) -> None:
        terminal = os.isatty(self._fd) and os.environ.get("TERM") != "dumb"
        if terminal and task == self._single:
            self._stream(task, chunk, "")
        else:
            over_ninjas_status = "\r\x1b[K" * terminal
            self._among_others(
                task, chunk, over_ninjas_status + self._in_its_colour(task, f"{task}: ")
            )

    def service_restarts(self, task: str) -> None:
        self.line(f"{printable(task)}: restarting")

    def service_ended(self, task: str, failure: str) -> None:
        """It had been ready, and nobody stopped it."""
        self.line(f"{printable(task)}: {f'failed: {failure}' if failure else 'ended'}")

    def close(self) -> None:
        """Nothing more will be reported."""
        if self._unfinished:
            self._print(b"\n")
        if self._at_once:
            self._at_once.close()

    def finished(self, result: Result, log: bytes = b"") -> None:
        if log and result.status in (RAN, FAILED) and not result.shown:
            self._print(log if log.endswith(b"\n") else log + b"\n")
        self.line(f"{printable(result.task)}: {summary(result)}")
