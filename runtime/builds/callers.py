"""The two kinds of process that ask a build's helper for an edge, and wait for its end.

`build.ninja` starts a Python; see `process.proxy`. That takes as long as the edge itself, so
`vxgen run`, which can hand descriptors to Ninja, has the shell ask.
"""

from __future__ import annotations

import _socket as socket
import fcntl
import os
import sys

from ..model.hints import Iterator
from ..process import frames, identity, proxy

TYPE_CHECKING = False
if TYPE_CHECKING:
    import signal
else:
    import _signal as signal

#: In the shell: where it asks, and a pipe that ends when the helper and its forks have.
ASK, ALIVE = 8, 9
SUCCESS, FAILURE = signal.SIGUSR1, signal.SIGUSR2


class Caller:
    argv: list[str]  # the runtime's

    def adopt(self) -> None:
        """In the fork, before the edge begins."""

    def answer(self, status: int) -> None:
        """From the fork; or from the helper, if that was killed."""

    def dismiss(self) -> None:
        """In the helper, once there is a fork or will be none."""


def shell_line(slug: str) -> str:
    """It exits, unless the edge is to go on alone.

    A shell cannot wait for two things. So a child of it waits for the helper's end, and the answer
    is the signal that kills that child.
    """
    ask = f"trap '' PIPE; read _ <&{ALIVE} & echo $! {slug} >&{ASK}; wait $!"
    ends = f"test $ended = {128 + SUCCESS} && exit 0; test $ended -gt 128 && exit 1"
    return f"{{ {ask}; ended=$?; }} >/dev/null 2>&1; {ends}"


def shells(door: int, owner: int) -> Iterator[Caller]:
    """Raises EOFError once none can come."""
    asked = b""
    while not asked.endswith(b"\n"):
        if not (more := os.read(door, 1 << 16)):
            raise EOFError
        asked += more
    for child, slug in map(str.split, asked.decode().splitlines()):
        yield _Shell(identity.name(int(child)) or "", ["task", str(owner), slug])


class _Shell(Caller):
    def __init__(self, child: str, argv: list[str]) -> None:
        self._child, self.argv = child, argv

    def answer(self, status: int) -> None:
        sys.stderr.flush()
        if identity.alive(self._child):
            os.kill(identity.pid_of(self._child), FAILURE if status else SUCCESS)


def proxies(door: int, _owner: int) -> Iterator[Caller]:
    server = socket.socket(fileno=door)
    try:
        line = frames.accept(server)
    finally:
        server.detach()
    yield _Proxy(line)


class _Proxy(Caller):
    def __init__(self, line: socket.socket) -> None:
        passed = line.recvmsg(1, socket.CMSG_SPACE(4 * len(proxy.STANDARD)))[1]
        self._line = line
        self._fds = [fd for *_, data in passed for fd in memoryview(data).cast("i")]
        self._variables: dict[bytes, bytes]
        self.argv, self._variables = frames.receive(line) or ([], {})

    def adopt(self) -> None:
        """Becomes what the proxy is, down to dying with it."""
        for fd, standard in zip(self._fds, proxy.STANDARD, strict=True):
            os.dup2(fd, standard)
            os.close(fd)
        os.setpgid(0, 0)
        for name in os.environb.keys() - self._variables.keys():
            del os.environb[name]
        os.environb.update(self._variables.items() - os.environb.items())
        signal.signal(signal.SIGIO, self._die_if_alone)
        fcntl.fcntl(self._line.fileno(), fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(self._line.fileno(), fcntl.F_SETFL, os.O_ASYNC)
        self._die_if_alone()
        frames.send(self._line, os.getpid())

    def _die_if_alone(self, *_: object) -> None:
        try:
            self._line.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT)
        except BlockingIOError:
            return
        except OSError:
            pass
        os.kill(os.getpid(), signal.SIGKILL)

    def answer(self, status: int) -> None:
        """The helper has hung up long before, which is answer enough."""
        if self._fds:
            sys.stderr.flush()
            frames.send(self._line, status)
            os.closerange(1, 3)  # Ninja waits for these, and need not wait for our exit

    def dismiss(self) -> None:
        self._line.close()
        while self._fds:
            os.close(self._fds.pop())
