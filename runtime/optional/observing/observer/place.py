"""Runs a command on this machine, and notes what it reads and writes."""

from __future__ import annotations

import _socket as socket
import os
import select
from contextlib import closing

from vxgen_runtime.base.errors import UserError
from vxgen_runtime.files import snapshot
from vxgen_runtime.files.snapshot import Snapshot
from vxgen_runtime.model.hints import Any, Callable
from vxgen_runtime.model.tasks import Cached
from vxgen_runtime.outputs import journal
from vxgen_runtime.places.place import Attempt, Here
from vxgen_runtime.process import frames
from vxgen_runtime.process.child import Child, Ending, Exit
from vxgen_runtime.tools import readers

from ..traces.seen import Seen
from ..traces.zones import Zones
from . import observer
from .ledger import Ledger


class _ObservedChild(Child):
    """The observer is the command's parent, and passes on how it ended."""

    open_ledger: Callable[[], Ledger]

    def _spawn(self, argv: list[str], stdin: int, stdout: int) -> int:
        self._line, theirs = socket.socketpair()
        with closing(theirs):
            if not os.fork():
                fds = stdin, stdout, theirs.fileno()
                observer.serve(argv, self._folder, self._env, fds, self.open_ledger)
        self._wakers = [self._line.fileno()]
        return int(self._hear())

    def _hear(self) -> Any:
        if (message := frames.receive(self._line)) is None:
            raise UserError("the process that observed it was killed")
        return message

    def _ending(self) -> Ending | None:
        return self._hear() if select.select([self._line], [], [], 0)[0] else None

    def seen(self) -> Seen:
        with closing(self._line):
            self._line.shutdown(socket.SHUT_WR)
            return Seen.of(self._hear())


class Observed(Here):
    """`seen` is what the last attempt did."""

    def __init__(self, last_trace: Snapshot | None) -> None:
        self._last_trace = last_trace
        self.seen = Seen()
        self.watched: set[str] = set()  # see `Ledger`

    def start(self, attempt: Attempt, line: str, env: dict[str, str]) -> Exit:
        context, task = attempt.context, attempt.task
        zones = Zones(context, auto=isinstance(task, Cached) and task.auto)

        def open_ledger() -> Ledger:
            reader = snapshot.Reader(self._last_trace)
            ledger = Ledger(zones, reader, journal.begin(task.slug), self.watched)
            if task.command.script:  # we make its variables from this, as its manager would
                alone = not (task.command.script.pre or task.command.script.post)
                manifest = os.path.abspath(os.path.join(task.dir, "package.json"))
                ledger.look(manifest, True, readers.of_script(task.command.text) * alone)
            return ledger

        child = _ObservedChild(line, task.dir, env, context.build.owner)
        child.open_ledger = open_ledger
        ended = self.attend(attempt, child)
        self.seen = child.seen()
        return ended
