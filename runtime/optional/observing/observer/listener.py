"""Answers every watched call of a command, for as long as any of its processes lives."""

from __future__ import annotations

import contextlib
import errno
import fcntl
import os
import select
import threading
from functools import partial

from vxgen_runtime.model.hints import Callable

from ..traces.seen import Seen
from . import calls, kernel, signals
from .decode import Decoder, Unobservable
from .shortcut import Answered
from .signals import Guard

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .ledger import Ledger

_SIGACTION, _PTRACE = calls.HERE["rt_sigaction"], calls.HERE["ptrace"]
#: The call is about to fail in the same way, or its process has died.
_HARMLESS = (errno.EFAULT, errno.ESRCH, errno.ENOENT, errno.ENOTDIR, errno.ENAMETOOLONG)


class Listener:
    """`refuse` is told of a thread that cannot go on observed. It gets no answer."""

    def __init__(
        self, fd: int, ledger: Ledger, guard: Guard, refuse: Callable[[int, str], None]
    ) -> None:
        self._fd, self._ledger, self._guard, self._refuse = fd, ledger, guard, refuse
        self._sieve = ledger.sieve
        self._decoder, self._recording, self._turn = Decoder(ledger), True, threading.Lock()
        with contextlib.suppress(OSError):  # since Linux 6.6; it spares a switch of processor
            fcntl.ioctl(fd, kernel.SET_FLAGS, kernel.SYNC_WAKE_UP)
        threading.Thread(target=self._serve, daemon=True).start()

    def poll(self) -> None:
        with self._turn:
            self._ledger.poll()

    def finish(self) -> Seen:
        """Calls are still answered, as what the command detached must go on working."""
        with self._turn:
            self._recording = False
        if address := self._decoder.network.outsider:
            self._ledger.doubt(f"it connected to {address}")
        return self._ledger.finish()

    def _answer(self, ticket: int) -> None:
        try:
            fcntl.ioctl(self._fd, kernel.SEND, kernel.RESPONSE.pack(ticket, 0, 0, kernel.CONTINUE))
        except OSError:
            return  # it was killed meanwhile

    def _answer_for_the_kernel(self, ticket: int, fd: int | None) -> None:
        try:
            if fd is None:
                fcntl.ioctl(self._fd, kernel.SEND, kernel.RESPONSE.pack(ticket, 0, 0, 0))
            else:
                added = kernel.ADDED_FD.pack(ticket, kernel.AS_THE_ANSWER, fd, 0, os.O_CLOEXEC)
                fcntl.ioctl(self._fd, kernel.ADD_FD, added)
        except OSError:
            self._answer(ticket)
        finally:
            if fd is not None:
                os.close(fd)

    def _serve(self) -> None:
        fd, guard, receive, unused = self._fd, self._guard, self._sieve.receive, select.poll()
        turn, note, answer = self._turn, self._note, self._answer
        unused.register(fd, select.POLLHUP)
        while True:
            if not (call := receive(fd)):
                if unused.poll(0):
                    return
                continue
            ticket, tid, _, number, abi = call[:5]
            try:
                with turn:
                    needs_guard = note(tid, number, abi, call[6:])
            except Unobservable as reason:
                self._refuse(tid, str(reason))
                continue
            except Answered as given:
                self._answer_for_the_kernel(ticket, given.fd)
                continue
            if not (needs_guard or guard.held or number == _PTRACE):
                answer(ticket)
            elif number == _PTRACE and guard.active:
                guard.let_go(partial(answer, ticket))
            elif tid in guard.held:
                guard.call_begins(tid, partial(answer, ticket))
            elif needs_guard:
                guard.protect(tid, partial(answer, ticket))
            else:
                answer(ticket)

    def _note(self, tid: int, number: int, abi: int, args: tuple[int, ...]) -> bool:
        """Whether its process needs the guard from now on."""
        try:
            if abi != calls.ABI or (number > 0 and number & calls.X32):
                if self._recording:
                    raise Unobservable("runs a program of another architecture")
            elif number == _SIGACTION:
                if self._guard.active and tid not in self._guard.traced:
                    action = self._decoder.memory.read(tid, args[1], 16)
                    return signals.interrupts(args[0] & 0xFF, action)
            elif self._recording:
                if handler := self._decoder.handlers.get(number):
                    handler(tid, args)
                elif number > calls.LAST_KNOWN:
                    self._ledger.doubt(f"it made system call {number}, which is not understood")
        except (Unobservable, Answered):
            raise
        except Exception as error:  # the command must go on, whatever is wrong with us
            if self._recording and getattr(error, "errno", None) not in _HARMLESS:
                self._ledger.doubt(f"one of its calls could not be followed ({error})")
        return False
