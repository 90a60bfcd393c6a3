"""The one way to run a user's command: in its own process group, which never outlives us."""

from __future__ import annotations

import contextlib
import os
import select
import signal
import subprocess
import time

from ..base import system
from ..model.structs import Struct
from ..optional.terminal.wiring import Pipe
from . import identity, stops

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from ..optional.terminal.messages import Inbox

    Ending = tuple[int, float, int]  # the wait status, seconds of CPU, and `ru_maxrss`

# A watchdog in the group waits on our pipe, and kills the group if we die without a word.
_GUARDED = """exec 3<&0 %s
( (trap '' INT TERM HUP; read _ <&3 || kill -KILL 0) </dev/null >/dev/null 2>&1 & )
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
    was_typed_into: bool = False
    restart: bool = False  # it was stopped, to be started again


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
        self._wakers: list[int] = []
        self._interrupted = self._timed_out = self._restart = False
        self.wire: Callable[[], Pipe] = Pipe
        self.inbox: Inbox | None = None
        self.on_message: Callable[[str, Any, int | None], None] = lambda *_: None

    def run(
        self,
        sink: Callable[[bytes], None],
        timeout_ms: int = 0,
        stop_with: Callable[[], int] | None = None,
        tick: Callable[[], None] | None = None,
    ) -> Exit:
        """`stop_with`, if given, is asked often, and may answer with a signal to stop it with."""
        self._tick = tick
        noted = identity.running_a_command(os.getpid()) if self._owner else contextlib.nullcontext()
        with noted, _signal_pipe() as signals:
            self._started = time.monotonic()
            (stdin, to_watchdog), self._wiring = os.pipe(), self.wire()
            try:
                try:
                    argv = ["/bin/sh", "-c", _GUARDED % self._wiring.stdin, "sh", self._command]
                    self._env = self._env | self._wiring.variables()
                    self._group = self._spawn(argv, stdin, self._wiring.stdout)
                finally:
                    os.close(stdin)
                    self._wiring.started()
                ended = self._supervise(self._wiring.output, signals, sink, timeout_ms, stop_with)
                if self._kill_at or stop_with:
                    self._send(signal.SIGKILL)
                else:  # what it detached from our pipe, it meant to leave running
                    with contextlib.suppress(BrokenPipeError):
                        os.write(to_watchdog, b"\n")
            finally:
                self._wiring.close()
                os.close(to_watchdog)
        return ended

    def _spawn(self, argv: list[str], stdin: int, stdout: int) -> int:
        """Returns the pid of a new session's leader."""
        self._process = subprocess.Popen(
            argv,
            cwd=self._folder or ".",
            env=self._env,
            stdin=stdin,
            stdout=stdout,
            stderr=stdout,
            start_new_session=True,
            pass_fds=self._wiring.inherited,
        )
        return self._process.pid

    def _ending(self) -> Ending | None:
        """None while it runs. A signal or one of `_wakers` tells when to ask again."""
        pid, status, usage = os.wait4(self._group, os.WNOHANG)
        if not pid:
            return None
        self._process.returncode = status  # or Popen would wait for it too
        return status, usage.ru_utime + usage.ru_stime, usage.ru_maxrss

    def _supervise(
        self,
        output: int,
        signals: int,
        sink: Callable[[bytes], None],
        timeout_ms: int,
        stop_with: Callable[[], int] | None,
    ) -> Exit:
        sources, ending, ended_at, next_tick = [output, signals], None, 0.0, 0.0
        letters = [self.inbox.fileno()] if self.inbox else []
        while not ending or output in sources:
            ready = select.select(sources + letters + self._wakers * (not ending), [], [], _TICK)[0]
            now = time.monotonic()
            if output in ready:
                if (chunk := self._wiring.read()) is None:
                    sources.remove(output)
                elif chunk:
                    sink(chunk)
            if self.inbox and letters[0] in ready:
                self._obey(*self.inbox.receive())
            self._wiring.type(b"")
            for number in os.read(signals, 64) if signals in ready else b"":
                if number in STOP_SIGNALS:
                    self._interrupt(number)
            if not ending:
                ending, ended_at = self._ending(), now
                if ending:
                    self._wiring.ended()
            if self._kill_at:
                if now >= self._kill_at:
                    self._send(signal.SIGKILL)
                    if ending and (output not in ready or now > self._kill_at + _LINGER):
                        break  # whatever still holds the pipe has left the group
            elif ending:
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
                number = signal.SIGTERM if self._interrupted else stop_with() if stop_with else 0
                if number == signal.SIGINT:
                    self._ctrl_c()
                elif number:
                    self._stop(number, TERM_GRACE)
        status, cpu, peak = ending
        return Exit(
            code=os.waitstatus_to_exitcode(status),
            wall_ms=round((ended_at - self._started) * 1000),
            cpu_ms=round(cpu * 1000),
            peak_bytes=system.peak_bytes(peak),
            timed_out=self._timed_out,
            interrupted=self._interrupted,
            was_typed_into=self._wiring.was_typed_into,
            restart=self._restart and not self._interrupted,
        )

    def _obey(self, kind: str, value: Any, fd: int | None) -> None:
        from ..optional.terminal import messages

        if kind == messages.KEYS:
            self._wiring.type(value)
        elif kind == messages.SIZE:
            if all(value) and self._wiring.resize(value):
                self._send(signal.SIGWINCH)
        elif kind == messages.KILL:
            self._stop(signal.SIGKILL, 0)
        elif kind == messages.RESTART and not self._kill_at:
            self._restart = True
            self._stop(signal.SIGTERM, TERM_GRACE)
        self.on_message(kind, value, fd)

    def _ctrl_c(self) -> None:
        from ..optional.services import ctrl_c

        ctrl_c.send(self._group)
        self._kill_at = time.monotonic() + _INTERRUPT_GRACE

    def _interrupt(self, number: int) -> None:
        stops.note(number)
        if self._interrupted:
            if number == signal.SIGINT:
                self._stop(signal.SIGKILL, 0)
            return
        self._interrupted = True
        if self._owner:
            identity.join_group_of(self._owner)
        self._stop(number, _INTERRUPT_GRACE if number == signal.SIGINT else TERM_GRACE)

    def _stop(self, number: int, grace: float) -> None:
        self._send(number)
        self._kill_at = time.monotonic() + grace

    def _send(self, number: int) -> None:
        system.signal_group(self._group, number)
