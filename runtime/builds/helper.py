"""A process that has the runtime loaded, and forks for each edge of one build.

Most of an edge's time would go on imports. The helper is a new Python that does no work itself,
so each fork starts as clean as an edge of its own. An edge that finds no helper goes on alone.
"""

from __future__ import annotations

import _socket as socket
import os
import sys

from ..base import installation, storage, system
from ..model.hints import Callable, Iterable
from ..model.tasks import Job, Service, Task
from ..process import frames, identity, proxy, stops
from .build import Build

TYPE_CHECKING = False
if TYPE_CHECKING:
    import signal
else:
    import _signal as signal

_SERVED, _FEWEST, _PATIENCE = "served", 2, 0.05


def _servable(tasks: Iterable[Task]) -> set[str]:
    """Not those that must be in the terminal's process group, or that outlive the build."""
    jobs = (task for task in tasks if isinstance(task, Job) and not isinstance(task, Service))
    return {task.slug for task in jobs if not task.command.interactive}


def start(build: Build, likely: Iterable[Task]) -> Helper | None:
    """If those are enough to be worth it. Edges that come early wait at the socket."""
    if len(_servable(likely)) < _FEWEST:
        return None
    argv = installation.launch(identity.HELPER, str(identity.pid_of(build.owner)))
    server, path = socket.socket(socket.AF_UNIX), proxy.address(build.owner)
    nothing = [(os.POSIX_SPAWN_OPEN, fd, os.devnull, os.O_WRONLY, 0) for fd in (1, 2)]
    try:
        server.bind(path)
        os.chmod(path, 0o600)
        server.listen(1024)
        actions = [(os.POSIX_SPAWN_DUP2, server.fileno(), 0), *nothing]
        pid = os.posix_spawn(
            argv[0], argv, os.environ, file_actions=actions, setpgroup=0, setsigdef=stops.SIGNALS
        )
    except OSError:
        return None  # as on a disk that holds no sockets
    finally:
        server.close()
    return Helper(build, pid)


class Helper:
    """As the process that began the build sees it."""

    def __init__(self, build: Build, pid: int) -> None:
        self._build, self._pid = build, pid

    def expect(self, pending: list[Task]) -> None:
        storage.remember(self._build.path(_SERVED), _servable(pending))

    def stop(self, wait: bool) -> None:
        """It ends once its forks have. Waiting adds their CPU time to ours."""
        if pid := self._pid:
            self._pid = 0
            os.kill(pid, signal.SIGTERM)
            os.waitpid(pid, 0 if wait else os.WNOHANG)


def serve(build: Build, load: Callable[[set[str]], None], edge: Callable[[list[str]], int]) -> None:
    """Until each edge has come, or the build has ended. `load` gets their slugs."""
    import select

    server, left = socket.socket(fileno=os.dup(0)), -1
    system.point_at_null(0)
    ours = [server.fileno(), *system.ending_of(identity.pid_of(build.owner))]
    try:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        while left and identity.alive(build.owner):
            if ours[0] not in select.select(ours, [], [], _PATIENCE)[0]:
                continue
            if left < 0:
                load(served := build.recall(_SERVED) or set())
                left = len(served)
            line = socket.socket(fileno=server._accept()[0])  # type: ignore[attr-defined]
            left -= _fork(build, line, served, edge, ours)
            line.close()
            _reap(os.WNOHANG)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        server.close()
        _reap(0)


def _reap(flags: int) -> None:
    try:
        while os.waitpid(-1, flags)[0]:
            pass
    except ChildProcessError:
        return


def _fork(
    build: Build,
    line: socket.socket,
    served: set[str],
    edge: Callable[[list[str]], int],
    ours: Iterable[int],
) -> bool:
    """False if the proxy is to go on alone."""
    passed = line.recvmsg(1, socket.CMSG_SPACE(4 * len(proxy.STANDARD)))[1]
    fds = [fd for *_, data in passed for fd in memoryview(data).cast("i")]
    try:
        argv, variables = frames.receive(line) or ([], {})
        if not (argv and argv[2] in served and len(fds) == len(proxy.STANDARD)):
            return False
        if os.fork():
            return True
        status = 1
        try:
            for fd, standard in zip(fds, proxy.STANDARD, strict=True):
                os.dup2(fd, standard)
            for fd in (*fds, *ours):
                os.close(fd)
            _become(build, line, argv, variables)
            status = edge(argv)
        except KeyboardInterrupt:
            status = 130
        except Exception as bug:
            sys.excepthook(type(bug), bug, bug.__traceback__)
        finally:
            _leave(line, status)
        raise AssertionError("unreachable")
    finally:
        for fd in fds:
            os.close(fd)


def _become(build: Build, line: socket.socket, argv: list[str], env: dict[bytes, bytes]) -> None:
    """What the proxy is, down to dying with it."""
    import fcntl

    def die_if_alone(*_: object) -> None:
        try:
            line.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT)
        except BlockingIOError:
            return
        except OSError:
            pass
        os.kill(os.getpid(), signal.SIGKILL)

    os.setpgid(0, 0)
    for name in os.environb.keys() - env.keys():
        del os.environb[name]
    os.environb.update(env.items() - os.environb.items())
    storage.remember(build.path(f"edge {os.getpid()}"), argv)
    signal.signal(signal.SIGIO, die_if_alone)
    fcntl.fcntl(line.fileno(), fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(line.fileno(), fcntl.F_SETFL, os.O_ASYNC)
    die_if_alone()
    frames.send(line, os.getpid())


def _leave(line: socket.socket, status: int) -> None:
    try:
        sys.stderr.flush()
        frames.send(line, status)
        os.closerange(1, 3)  # Ninja waits for these, and need not wait for the rest of our exit
    finally:
        os._exit(status)


def arguments(pid: int) -> list[str]:
    """Of a process. A forked edge has the helper's, so it has noted its own."""
    if owner := identity.helped_by(pid):
        return list(Build.join(owner).recall(f"edge {pid}") or ())
    return system.arguments(pid)
