"""A process that has the runtime loaded, and forks for each edge of one build.

Most of an edge's time would go on imports. The helper is a new Python that does no work itself,
so each fork starts as clean as an edge of its own. An edge that finds no helper goes on alone.
This is the side of the process that begins the build; `forking` is the helper's own.
"""

from __future__ import annotations

import fcntl
import os

from ..base import installation, storage, system
from ..model.hints import Any, Iterable
from ..model.tasks import Job, Service, Task
from ..process import identity, stops
from .build import Build

SERVED = "served"
_ABOVE_ANY_TARGET = 10


def serves(task: Task) -> bool:
    """Not one that must be in the terminal's process group, or that outlives the build."""
    return isinstance(task, Job) and not (isinstance(task, Service) or task.command.interactive)


def start(build: Build, likely: Iterable[Task]) -> Helper | None:
    """If those are enough to be worth it."""
    try:
        return Helper(build) if build.owner and sum(map(serves, likely)) > 1 else None
    except OSError:
        return None  # as on a disk that holds no sockets


def _pipe() -> list[int]:
    ends = os.pipe()
    moved = [fcntl.fcntl(fd, fcntl.F_DUPFD_CLOEXEC, _ABOVE_ANY_TARGET) for fd in ends]
    for fd in ends:
        os.close(fd)
    return moved


def _listening(build: Build) -> int:
    import _socket as socket

    from ..process import proxy

    server = socket.socket(socket.AF_UNIX)
    server.bind(path := proxy.address(build.owner))
    os.chmod(path, 0o600)
    server.listen(1024)
    return server.detach()


class Helper:
    """Callers that come before it is ready wait at its input."""

    def __init__(self, build: Build) -> None:
        self._build, self._printed = build, f"{build.folder}/printed"
        #: Under `vxgen run`, where shells ask and where they wait; see `callers`.
        self.for_shells: list[int] = []
        if build.options.channel:
            (door, ask), (alive, held) = _pipe(), _pipe()
            theirs, self.for_shells = [door, held], [ask, alive]
        else:
            theirs = [_listening(build), os.open(os.devnull, os.O_WRONLY)]
        flags = os.O_WRONLY | os.O_CREAT | os.O_APPEND
        actions: list[Any] = [(os.POSIX_SPAWN_DUP2, fd, at) for at, fd in enumerate(theirs)]
        actions.append((os.POSIX_SPAWN_OPEN, 2, self._printed, flags, 0o666))
        argv = installation.launch(identity.HELPER, str(identity.pid_of(build.owner)))
        try:
            self._pid = os.posix_spawn(
                argv[0],
                argv,
                os.environ,
                file_actions=actions,
                setpgroup=0,
                setsigdef=stops.SIGNALS,
            )
        finally:
            for fd in theirs:
                os.close(fd)

    def expect(self, pending: list[Task]) -> None:
        storage.remember(self._build.path(SERVED), {task.slug for task in pending if serves(task)})

    def printed(self) -> bytes:
        """What its forks could not report in the usual way."""
        return storage.read(self._printed) or b""

    def send(self, number: int) -> None:
        """To it and to the forks that shells wait for, which Ninja's signals do not reach."""
        if self._pid:
            system.signal_group(self._pid, number)

    def stop(self, wait: bool) -> None:
        """It ends once its forks have. Waiting adds their CPU time to ours."""
        while self.for_shells:
            os.close(self.for_shells.pop())
        pid, self._pid = self._pid, 0
        if pid:
            os.kill(pid, stops.TERMINATE)
            os.waitpid(pid, 0 if wait else os.WNOHANG)


def arguments(pid: int) -> list[str]:
    """Of a process. A forked edge has the helper's, so it has noted its own."""
    if owner := identity.helped_by(pid):
        return list(Build.join(owner).recall(note_of(pid)) or ())
    return system.arguments(pid)


def note_of(pid: int) -> str:
    return f"edge {pid}"
