"""The one way to run a user's command: in its own process group, which never outlives us."""

from __future__ import annotations

import contextlib
import os
import select
import signal
import subprocess
import time

from ..base import system
from ..model.hints import Callable, Iterator
from ..model.structs import Struct
from . import identity, stops

Ending = tuple[int, float, int]  # the wait status, seconds of CPU, and `ru_maxrss`

# A watchdog in the group waits on our pipe, and kills the group if we die without a word.
_GUARDED = """exec 3<&0 %s
( (trap '' INT TERM HUP; read _ <&3 || kill -KILL 0) </dev/null >/dev/null 2>&1 & )
exec /bin/sh -c "$1" 3<&-"""

TERM_GRACE, INTERRUPT_GRACE, _LINGER, _TICK = 5.0, 30.0, 1.0, 0.1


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
    before = {n: signal.signal(n, lambda *_: None) for n in (*stops.SIGNALS, signal.SIGCHLD)}
    wakeup = signal.set_wakeup_fd(write)
    try:
        yield read
    finally:
        signal.set_wakeup_fd(wakeup)
        for number, handler in before.items():
            signal.signal(number, handler)
        os.close(read)
        os.close(write)


def _exports(env: dict[str, str]) -> str:
    """Shell that sets again the variables that macOS takes from a shell as it starts."""
    lost = () if system.HAS_PROC else [n for n in env if n.startswith(system.LOADER_VARIABLES)]
    if not lost:
        return ""
    import shlex

    names = (name for name in lost if name.isascii() and name.isidentifier())
    return "".join(f"export {name}={shlex.quote(env[name])}; " for name in names)


class Pipe:
    """Where a command's output goes. `stdin` is the shell's redirection for its input."""

    stdin, was_typed_into = "</dev/null", False
    inherited: tuple[int, ...] = ()

    def __init__(self) -> None:
        self.output, self.stdout = os.pipe()
        self.variables: dict[str, str] = {}

    def started(self) -> None:
        os.close(self.stdout)

    def read(self) -> bytes | None:
        """None at the end."""
        return os.read(self.output, 1 << 16) or None

    def tend(self) -> None:
        """It is called often."""

    def ended(self) -> None:
        pass

    def close(self) -> None:
        os.close(self.output)


class Child:
    """`owner` is the process whose build this is. If it dies, the command is stopped."""

    def __init__(self, command: str, folder: str, env: dict[str, str], owner: str = "") -> None:
        self._command, self._folder, self._env, self._owner = command, folder, env, owner
        self._wakers: list[int] = []
        self._interrupted = self._timed_out = False
        self.wire: Callable[[], Pipe] = Pipe
        #: More descriptors to watch, each with what to do once it can be read.
        self.handlers: dict[int, Callable[[], None]] = {}
        self.kill_at, self.restart, self.may_detach = 0.0, False, True

    def run(
        self,
        sink: Callable[[bytes], None],
        timeout_ms: int = 0,
        tick: Callable[[], None] | None = None,
    ) -> Exit:
        """`tick` is called often, until the command ends or is being stopped."""
        self._tick = tick
        noted = identity.running_a_command(os.getpid()) if self._owner else contextlib.nullcontext()
        with noted, _signal_pipe() as signals:
            self._started = time.monotonic()
            (stdin, to_watchdog), self.wiring = os.pipe(), self.wire()
            try:
                try:
                    line = _exports(self._env) + self._command
                    argv = ["/bin/sh", "-c", _GUARDED % self.wiring.stdin, "sh", line]
                    self._env = self._env | self.wiring.variables
                    self.group = self._spawn(argv, stdin, self.wiring.stdout)
                finally:
                    os.close(stdin)
                    self.wiring.started()
                ended = self._supervise(signals, sink, timeout_ms)
                if self.kill_at or not self.may_detach:
                    self.send(signal.SIGKILL)
                else:  # what it detached from our pipe, it meant to leave running
                    with contextlib.suppress(BrokenPipeError):
                        os.write(to_watchdog, b"\n")
            finally:
                self.wiring.close()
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
            pass_fds=self.wiring.inherited,
        )
        return self._process.pid

    def _ending(self) -> Ending | None:
        """None while it runs. A signal or one of `_wakers` tells when to ask again."""
        pid, status, usage = os.wait4(self.group, os.WNOHANG)
        if not pid:
            return None
        self._process.returncode = status  # or Popen would wait for it too
        return status, usage.ru_utime + usage.ru_stime, usage.ru_maxrss

    def _supervise(self, signals: int, sink: Callable[[bytes], None], timeout_ms: int) -> Exit:
        output, ending, ended_at, next_tick = self.wiring.output, None, 0.0, 0.0
        sources = [output, signals, *self.handlers]
        while not ending or output in sources:
            ready = select.select(sources + self._wakers * (not ending), [], [], _TICK)[0]
            now = time.monotonic()
            if output in ready:
                if (chunk := self.wiring.read()) is None:
                    sources.remove(output)
                elif chunk:
                    sink(chunk)
            for fd in self.handlers.keys() & ready:
                self.handlers[fd]()
            self.wiring.tend()
            for number in os.read(signals, 64) if signals in ready else b"":
                if number in stops.SIGNALS:
                    self._interrupt(number)
            if not ending:
                ending, ended_at = self._ending(), now
                if ending:
                    self.wiring.ended()
            if self.kill_at:
                if now >= self.kill_at:
                    self.send(signal.SIGKILL)
                    if ending and (output not in ready or now > self.kill_at + _LINGER):
                        break  # whatever still holds the pipe has left the group
            elif ending:
                if now > ended_at + _LINGER:
                    sink(b"[vxgen: stopped a background process that still held the output]\n")
                    self.stop(signal.SIGTERM, _LINGER)
            elif timeout_ms and now > self._started + timeout_ms / 1000:
                self._timed_out = True
                self.stop(signal.SIGTERM, TERM_GRACE)
            elif now >= next_tick:
                next_tick = now + _TICK / 2
                if self._tick:
                    self._tick()
                if self._owner and not identity.alive(self._owner):
                    self._interrupted = True
                    self.stop(signal.SIGTERM, TERM_GRACE)
        status, cpu, peak = ending
        return Exit(
            code=os.waitstatus_to_exitcode(status),
            wall_ms=round((ended_at - self._started) * 1000),
            cpu_ms=round(cpu * 1000),
            peak_bytes=system.peak_bytes(peak),
            timed_out=self._timed_out,
            interrupted=self._interrupted,
            was_typed_into=self.wiring.was_typed_into,
            restart=self.restart and not self._interrupted,
        )

    def _interrupt(self, number: int) -> None:
        stops.note(number)
        if self._interrupted:
            if number == signal.SIGINT:
                self.stop(signal.SIGKILL, 0)
            return
        self._interrupted = True
        if self._owner:
            identity.join_group_of(self._owner)
        self.stop(number, INTERRUPT_GRACE if number == signal.SIGINT else TERM_GRACE)

    def stop(self, number: int, grace: float) -> None:
        """It is killed if it has not ended after that many seconds."""
        self.send(number)
        self.kill_at = time.monotonic() + grace

    def send(self, number: int) -> None:
        system.signal_group(self.group, number)
