"""Keeps a signal from failing a watched call with EINTR, and reaps the command's processes.

A call that waits for the observer can be interrupted, though `stat` and `open` otherwise never
are. That shows only under a handler without SA_RESTART. So a process that installs one is traced
until its next `exec`, and such a signal is held back until the real call has begun.
"""

from __future__ import annotations

import contextlib
import os
import signal
import struct
import threading
import time
from collections import deque
from functools import partial

from vxgen_runtime.base import storage
from vxgen_runtime.model.hints import Callable

from . import calls, kernel

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ctypes import c_int
    from resource import struct_rusage

    Then = Callable[[], None]

WAKERS = {signal.SIGCHLD, signal.SIGUSR1}  # every thread must block these
_CONT, _DETACH, _SYSCALL, _SEIZE, _INTERRUPT, _LISTEN = 7, 17, 24, 0x4206, 0x4207, 0x4208
_GET_MASK, _SET_MASK, _GET_SYSCALL_INFO = 0x420A, 0x420B, 0x420E
_OPTIONS = 0x1F  # mark syscall stops; follow fork, vfork and clone; report exec
_EVENT_EXEC, _EVENT_STOP, _SYSCALL_STOP, _AT_EXIT = 4, 128, signal.SIGTRAP | 0x80, 2
_ALL_THREADS, _SA_RESTART, _ERESTARTSYS = 0x40000000, 0x10000000, -512
_WATCHED = frozenset(calls.HERE.values())
_FAULTS = {signal.SIGSEGV, signal.SIGBUS, signal.SIGFPE, signal.SIGILL, signal.SIGTRAP}


def interrupts(number: int, action: bytes) -> bool:
    """Whether this `struct sigaction` makes calls fail with EINTR."""
    handler, flags = struct.unpack("QQ", action)
    return handler > 1 and not flags & _SA_RESTART and number not in _FAULTS


class Guard:
    """Only the thread that traces may use ptrace, so the others ask it, and say what comes then."""

    def __init__(
        self, reaped: Callable[[int, int, struct_rusage], None], none_left: Then, holding: c_int
    ) -> None:
        """`holding` is kept set while any thread is `held`."""
        self._reaped, self._none_left, self._holding = reaped, none_left, holding
        self._requests: deque[tuple[Then | None, Then]] = deque()
        self._memory = kernel.Memory()
        self.traced: set[int] = set()
        #: By thread, its own signal mask; or None if its next signal is to interrupt it.
        self.held: dict[int, bytes | None] = {}
        self.active = True
        threading.Thread(target=self._serve, daemon=True).start()

    def _ask(self, work: Then | None, then: Then) -> None:
        self._requests.append((work, then))
        os.kill(os.getpid(), signal.SIGUSR1)

    def protect(self, tid: int, then: Then) -> None:
        self._ask(partial(self._seize, tid), then)

    def call_begins(self, tid: int, then: Then) -> None:
        """For a thread in `held`. Should the real call block, it is interrupted as is its due."""
        self._ask(partial(self._nudge, tid), then)

    def let_go(self, then: Then) -> None:
        """For good: the command has a debugger of its own, and a process can have only one."""
        self.active = False
        self._ask(None, then)

    def _serve(self) -> None:
        while True:
            while self._requests:
                work, then = self._requests.popleft()
                if work is None:  # a thread that ends lets go of all that it traces
                    successor = partial(self._take_over, threading.get_native_id(), then)
                    for tid, mask in self.held.items():
                        self._wait_to_unmask(tid, mask)
                    threading.Thread(target=successor, daemon=True).start()
                    return
                with contextlib.suppress(OSError):  # it has died, or has another tracer
                    work()
                then()
            try:
                while (found := os.wait4(-1, os.WNOHANG | _ALL_THREADS))[0]:
                    self._changed(*found)
            except ChildProcessError:
                self._none_left()
                return
            self._holding.value = len(self.held)
            signal.sigwait(WAKERS)

    def _wait_to_unmask(self, tid: int, mask: bytes | None) -> None:
        if mask is not None:
            with contextlib.suppress(OSError):
                kernel.ptrace(_INTERRUPT, tid)
                os.waitid(os.P_PID, tid, os.WEXITED | os.WNOWAIT | _ALL_THREADS)
                kernel.ptrace_buffer(_SET_MASK, tid, mask)

    def _take_over(self, thread: int, then: Then) -> None:
        while os.path.exists(f"/proc/self/task/{thread}"):
            time.sleep(0.001)
        self.traced, self.held = set(), {}
        then()
        self._serve()

    def _seize(self, tid: int) -> None:
        tried = set(self.traced)
        while self.active and (new := set(map(int, storage.names(f"/proc/{tid}/task"))) - tried):
            tried |= new
            for each in new:
                with contextlib.suppress(OSError):
                    kernel.ptrace(_SEIZE, each, 0, _OPTIONS)
                    self.traced.add(each)

    def _nudge(self, tid: int) -> None:
        if self.held.get(tid) is None:
            self.held.pop(tid, None)  # another thread took the signal
        else:
            kernel.ptrace(_INTERRUPT, tid)

    def _changed(self, tid: int, status: int, usage: struct_rusage) -> None:
        if os.WIFSTOPPED(status):
            self.traced.add(tid)
            with contextlib.suppress(ProcessLookupError):
                self._stopped(tid, os.WSTOPSIG(status), status >> 16)
        else:
            self.traced.discard(tid)
            self.held.pop(tid, None)
            self._reaped(tid, status, usage)

    def _stopped(self, tid: int, number: int, event: int) -> None:
        if event == _EVENT_EXEC:
            self._unmask(tid)
            self.traced.discard(tid)
            return kernel.ptrace(_DETACH, tid)
        if event == _EVENT_STOP and number != signal.SIGTRAP:
            return kernel.ptrace(_LISTEN, tid)  # job control has stopped it
        if number == _SYSCALL_STOP:
            info = kernel.ptrace_buffer(_GET_SYSCALL_INFO, tid, bytes(32))
            if info[0] == _AT_EXIT:
                self._unmask(tid)
                if struct.unpack_from("q", info, 24)[0] == _ERESTARTSYS:
                    self.held[tid] = None
        elif not event:
            if tid not in self.held and self._in_watched_call(tid):
                # The kernel queues a blocked signal again, and restarts the call.
                self.held[tid] = kernel.ptrace_buffer(_GET_MASK, tid, bytes(8))
                kernel.ptrace_buffer(_SET_MASK, tid, b"\xff" * 8)
            elif self.held.get(tid) is None:
                self.held.pop(tid, None)
        self._holding.value = len(self.held)  # before it can make another call
        deliver = 0 if event or number == _SYSCALL_STOP else number
        return kernel.ptrace(_SYSCALL if self.held.get(tid) else _CONT, tid, 0, deliver)

    def _unmask(self, tid: int) -> None:
        if mask := self.held.pop(tid, None):
            kernel.ptrace_buffer(_SET_MASK, tid, mask)

    def _in_watched_call(self, tid: int) -> bool:
        values = kernel.registers(tid)
        if calls.MACHINE == "x86_64":
            return values[10] == _ERESTARTSYS and values[15] in _WATCHED  # rax, orig_rax
        # arm64 has already stepped back to its `svc` instruction, with the call's number in x8.
        try:
            return values[8] in _WATCHED and self._memory.read(tid, values[32], 4) == b"\1\0\0\xd4"
        except OSError:
            return False
