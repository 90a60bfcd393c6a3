"""The one way to run a user's command: in its own process group, which never outlives us."""

from __future__ import annotations

import contextlib
import os
import select
import signal
import subprocess
import sys
import time

from ..base.structs import Struct
from . import identity

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

# A watchdog in the group waits on our pipe, and kills the group if we die without a word.
_GUARDED = """exec 3<&0 </dev/null
( (trap '' INT TERM HUP; read _ <&3 || kill -KILL 0) >/dev/null 2>&1 & )
exec /bin/sh -c "$1" 3<&-"""

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
TERM_GRACE, _INTERRUPT_GRACE, _LINGER, _TICK = 5.0, 30.0, 1.0, 0.1


class Exit(Struct):
    code: int  # negative for a signal
    wall_ms: int
    timed_out: bool
    interrupted: bool = False
    cpu_ms: int | None = None
    peak_bytes: int | None = None
    sent_bytes: int | None = None  # if it ran on a cluster
    fault: str = ""  # what fails it, whatever its code


@contextlib.contextmanager
def _signal_pipe() -> Iterator[int]:
    """Turns signals into bytes on a pipe, so that one `select` waits for everything."""
    read, write = os.pipe()
    os.set_blocking(write, False)
    before = {n: signal.signal(n, lambda *_: None) for n in (*STOP_SIGNALS, signal.SIGCHLD)}
    wakeup = signal.set_wakeup_fd(write)
    try:
        yield read
    finally:
        signal.set_wakeup_fd(wakeup)
        for number, handler in before.items():
            signal.signal(number, handler)
        os.close(read)
        os.close(write)


class Child:
    """`owner` is the process whose build this is. If it dies, the command is stopped."""

    def __init__(self, command: str, folder: str, env: dict[str, str], owner: str = "") -> None:
        self._command, self._folder, self._env, self._owner = command, folder, env, owner
        self._kill_at = 0.0
        self._interrupted = self._timed_out = False

    def run(
        self,
        sink: Callable[[bytes], None],
        timeout_ms: int = 0,
        wanted: Callable[[], bool] | None = None,
        tick: Callable[[], None] | None = None,
    ) -> Exit:
        """`wanted`, if given, is asked often, and stops the command by answering no."""
        self._tick = tick
        with _signal_pipe() as signals:
            self._started = time.monotonic()
            process = subprocess.Popen(
                ["/bin/sh", "-c", _GUARDED, "sh", self._command],
                cwd=self._folder or ".",
                env=self._env,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                bufsize=0,
            )
            assert process.stdin
            assert process.stdout
            self._group = process.pid
            with process.stdin, process.stdout:
                ended = self._supervise(process.stdout.fileno(), signals, sink, timeout_ms, wanted)
                process.returncode = ended.code
                if self._kill_at or wanted:
                    self._send(signal.SIGKILL)
                else:  # what it detached from our pipe, it meant to leave running
                    with contextlib.suppress(BrokenPipeError):
                        process.stdin.write(b"\n")
        return ended

    def _supervise(
        self,
        output: int,
        signals: int,
        sink: Callable[[bytes], None],
        timeout_ms: int,
        wanted: Callable[[], bool] | None,
    ) -> Exit:
        sources, pid, ended_at, next_tick = [output, signals], 0, 0.0, 0.0
        while not pid or output in sources:
            ready = select.select(sources, [], [], _TICK)[0]
            now = time.monotonic()
            if output in ready:
                if chunk := os.read(output, 1 << 16):
                    sink(chunk)
                else:
                    sources.remove(output)
            for number in os.read(signals, 64) if signals in ready else b"":
                if number in STOP_SIGNALS:
                    self._interrupt(number)
            if not pid:
                pid, status, usage = os.wait4(self._group, os.WNOHANG)
                ended_at = now
            if self._kill_at:
                if now >= self._kill_at:
                    self._send(signal.SIGKILL)
                    if pid and (output not in ready or now > self._kill_at + _LINGER):
                        break  # whatever still holds the pipe has left the group
            elif pid:
                if now > ended_at + _LINGER:
                    sink(b"[vxgen: stopped a background process that still held the output]\n")
                    self._stop(signal.SIGTERM, _LINGER)
            elif timeout_ms and now > self._started + timeout_ms / 1000:
                self._timed_out = True
                self._stop(signal.SIGTERM, TERM_GRACE)
            elif now >= next_tick:
                next_tick = now + _TICK / 2
                if self._tick:
                    self._tick()
                if self._owner and not identity.alive(self._owner):
                    self._interrupted = True
                if self._interrupted or (wanted and not wanted()):
                    self._stop(signal.SIGTERM, TERM_GRACE)
        return Exit(
            code=os.waitstatus_to_exitcode(status),
            wall_ms=round((ended_at - self._started) * 1000),
            cpu_ms=round((usage.ru_utime + usage.ru_stime) * 1000),
            peak_bytes=usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024),
            timed_out=self._timed_out,
            interrupted=self._interrupted,
        )

    def _interrupt(self, number: int) -> None:
        if self._interrupted:
            if number == signal.SIGINT:
                self._stop(signal.SIGKILL, 0)
            return
        self._interrupted = True
        if self._owner:
            # Ninja passes on one Ctrl-C only. In its process group, we hear the next ourselves.
            with contextlib.suppress(OSError):
                os.setpgid(0, os.getpgid(identity.pid_of(self._owner)))
        self._stop(number, _INTERRUPT_GRACE if number == signal.SIGINT else TERM_GRACE)

    def _stop(self, number: int, grace: float) -> None:
        self._send(number)
        self._kill_at = time.monotonic() + grace

    def _send(self, number: int) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._group, number)
