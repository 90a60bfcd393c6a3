"""Which input and output a command gets: a terminal of its own, or a pipe."""

from __future__ import annotations

import contextlib
import errno
import os
import select

from vxgen_runtime.builds.options import Options
from vxgen_runtime.model.tasks import Job, Service
from vxgen_runtime.process.child import Pipe

from . import access

Size = tuple[int, int]  # rows, columns
NOTHING, A_LINE, ALL = b"0", b"1", b"2"  # how much of what has been typed a command would read


def of(options: Options, task: Job) -> Pipe:
    is_service = isinstance(task, Service)
    if options.window and access.has_terminal(options, task):
        controls = task.command.interactive and not is_service
        found = Terminal(
            options.window, is_service or access.gets_keyboard(options, task), controls
        )
        found.takes_all = is_service or task.command.interactive
        return found
    return _WithOpenInput() if is_service else Pipe()


class _WithOpenInput(Pipe):
    """Its input never ends, and gives nothing."""

    def __init__(self) -> None:
        super().__init__()
        self._idle = os.pipe()
        self.inherited, self.stdin = self._idle[:1], f"</dev/fd/{self._idle[0]}"

    def close(self) -> None:
        for fd in (self.output, *self._idle):
            os.close(fd)


class Terminal(Pipe):
    """With `controls`, the command also finds it as `/dev/tty`, where `ssh` and `sudo` prompt.

    That is not the rule: such a terminal hangs up on the rest of the command when its shell ends.
    """

    takes_all = False  # whether or not it is seen to wait for them

    def __init__(self, size: Size, takes_keys: bool, controls: bool) -> None:
        self.output, self.stdout = os.openpty()
        self._takes_keys = takes_keys
        # A pager would wait for a key that cannot come.
        self.variables = {} if takes_keys else {"PAGER": "cat", "GIT_PAGER": "cat"}
        self._size, self._unsent, self._typed, self._is_open = (0, 0), b"", 0, True
        self._holds_its_end = True
        self.stdin = (
            f"<>{os.ttyname(self.stdout)}" if controls else "<&1" if takes_keys else "</dev/null"
        )
        os.set_blocking(self.output, False)
        self.resize(size)

    def started(self) -> None:
        """Its end stays open here until it has ended, and its output has been read."""

    def read(self) -> bytes | None:
        try:
            return super().read()
        except OSError as error:
            return b"" if error.errno == errno.EAGAIN else None

    def wants(self, leader: int) -> bytes:
        """What it would not read is left where it is, for the user's shell."""
        import termios

        from . import waiting

        if not self._is_open:
            return NOTHING
        try:
            if self.takes_all or not termios.tcgetattr(self.stdout)[3] & termios.ICANON:
                return ALL
        except termios.error:  # macOS revokes a terminal as the session that it controls ends
            return NOTHING
        if self._unsent or select.select([self.stdout], [], [], 0)[0]:
            return NOTHING  # it has yet to read the last line
        asks = not os.get_blocking(self.stdout) or waiting.for_input(leader, self.stdout)
        return A_LINE if asks else NOTHING

    def type(self, keys: bytes) -> None:
        self._unsent += keys * (self._takes_keys and self._is_open)

    def tend(self) -> None:
        """What does not fit goes with the next call."""
        if self._unsent:
            with contextlib.suppress(OSError):
                sent = os.write(self.output, self._unsent)
                self._unsent, self._typed = self._unsent[sent:], self._typed + sent
        self._let_go()

    def _let_go(self) -> None:
        """Not before the output has been read: on macOS the last close would discard it."""
        if self._holds_its_end and not self._is_open:
            if not select.select([self.output], [], [], 0)[0]:
                self._holds_its_end = False
                os.close(self.stdout)

    def resize(self, size: Size) -> bool:
        """Whether that is a change."""
        import termios

        before, self._size = self._size, size
        termios.tcsetwinsize(self.output, size)
        return size != before

    def ended(self) -> None:
        if self._is_open:
            self.was_typed_into = bool(self._typed) and self._unread() < self._typed
            self._is_open = False
            self._let_go()

    def _unread(self) -> int:
        import fcntl
        import sys
        import termios

        with contextlib.suppress(OSError, termios.error):
            modes = termios.tcgetattr(self.stdout)
            modes[3] &= ~termios.ICANON  # or half a line would not count
            termios.tcsetattr(self.stdout, termios.TCSANOW, modes)
            return int.from_bytes(
                fcntl.ioctl(self.stdout, termios.FIONREAD, bytes(4)), sys.byteorder
            )
        return 0

    def close(self) -> None:
        self.ended()
        super().close()
        if self._holds_its_end:
            os.close(self.stdout)
