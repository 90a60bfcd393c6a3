"""The life of a build's helper; see `helper`."""

from __future__ import annotations

import os
import select
import signal
import sys

from ..base import storage, system
from ..model.hints import Callable
from ..process import identity, stops
from . import callers, helper
from .build import Build
from .callers import Caller

_PATIENCE = 0.05


class Forking:
    """`edge` carries out a command of the runtime."""

    def __init__(self, build: Build, edge: Callable[[list[str]], int]) -> None:
        self._build, self._edge, self._owner = build, edge, identity.pid_of(build.owner)
        self._door = os.dup(0)
        os.dup(1)  # it stays open here and in each fork, so that shells can wait for our end
        self._watched = [self._door, *system.ending_of(self._owner)]
        self._forks: dict[int, Caller] = {}
        system.point_at_null(0)
        os.dup2(2, 1)

    def serve(self, load: Callable[[set[str]], None]) -> None:
        """Until each edge has come, or the build has ended. `load` gets their slugs."""
        at_door = callers.shells if self._build.options.channel else callers.proxies
        left: set[str] | None = None
        try:
            while left != set() and identity.alive(self._build.owner):
                if self._door in select.select(self._watched, [], [], _PATIENCE)[0]:
                    if left is None:
                        load(left := self._build.recall(helper.SERVED) or set())
                    for caller in at_door(self._door, self._owner):
                        if left.intersection(caller.argv[2:3]):
                            left.remove(caller.argv[2])
                            self._fork(caller)
                        caller.dismiss()
                self._reap(os.WNOHANG)
        except (EOFError, KeyboardInterrupt):
            pass
        finally:
            for number in stops.SIGNALS:
                signal.signal(number, signal.SIG_IGN)
            os.close(self._door)
            self._reap(0)

    def _reap(self, flags: int) -> None:
        while self._forks and (ended := os.waitpid(-1, flags))[0]:
            caller = self._forks.pop(ended[0], None)
            if caller and os.WIFSIGNALED(ended[1]):
                caller.answer(1)
                print(f"vxgen: error: the process for {caller.argv[2]} was killed", flush=True)

    def _fork(self, caller: Caller) -> None:
        usual = signal.pthread_sigmask(signal.SIG_BLOCK, stops.SIGNALS)
        try:
            if not (pid := os.fork()):
                self._carry_out(caller, usual)
            self._forks[pid] = caller
            for number in signal.sigpending():  # it may have come just too early for the fork
                os.kill(pid, number)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, usual)

    def _carry_out(self, caller: Caller, mask: set[int | signal.Signals]) -> None:
        status = 1
        try:
            for fd in self._watched:
                os.close(fd)
            caller.adopt()
            storage.remember(self._build.path(helper.note_of(os.getpid())), caller.argv)
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            status = self._edge(caller.argv)
        except KeyboardInterrupt:
            status = 130
        except Exception as bug:
            sys.excepthook(type(bug), bug, bug.__traceback__)
        finally:
            try:
                caller.answer(status)
            finally:
                os._exit(status)
