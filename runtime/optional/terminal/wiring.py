"""What a command's input and output are: a pipe, or a terminal of its own."""

from __future__ import annotations

import contextlib
import errno
import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    Size = tuple[int, int]  # rows, columns


class Pipe:
    """`stdin` is the shell's redirection. With `open_input`, that never ends, and gives nothing."""

    was_typed_into = False

    def __init__(self, open_input: bool = False) -> None:
        self.output, self.stdout = os.pipe()
        self._idle = os.pipe() if open_input else ()
        self.inherited = self._idle[:1]
        self.stdin = f"</dev/fd/{self._idle[0]}" if self._idle else "</dev/null"

    def variables(self) -> dict[str, str]:
        return {}

    def started(self) -> None:
        os.close(self.stdout)

    def read(self) -> bytes | None:
        """None at the end."""
        return os.read(self.output, 1 << 16) or None

    def type(self, keys: bytes) -> None:
        pass

    def resize(self, size: Size) -> bool:
        """Whether that is a change."""
        return False

    def ended(self) -> None:
        pass

    def close(self) -> None:
        for fd in (self.output, *self._idle):
            os.close(fd)


class Terminal(Pipe):
    """With `controls`, the command also finds it as `/dev/tty`, where `ssh` and `sudo` prompt.

    That is not the rule: such a terminal hangs up on the rest of the command when its shell ends.
    """

    def __init__(self, size: Size, takes_keys: bool, controls: bool) -> None:
        self.output, self.stdout = os.openpty()
        self._idle, self.inherited, self._takes_keys = (), (), takes_keys
        self._size, self._unsent, self._typed, self._is_open = (0, 0), b"", 0, True
        self.stdin = (
            f"<>{os.ttyname(self.stdout)}" if controls else "<&1" if takes_keys else "</dev/null"
        )
        os.set_blocking(self.output, False)
        self.resize(size)

    def variables(self) -> dict[str, str]:
        """A pager would wait for a key that cannot come."""
        return {} if self._takes_keys else {"PAGER": "cat", "GIT_PAGER": "cat"}

    def started(self) -> None:
        """Its end stays open here until `ended`."""

    def read(self) -> bytes | None:
        try:
            return super().read()
        except OSError as error:
            return b"" if error.errno == errno.EAGAIN else None

    def type(self, keys: bytes) -> None:
        """What does not fit goes with the next call."""
        self._unsent += keys * (self._takes_keys and self._is_open)
        if self._unsent:
            with contextlib.suppress(OSError):
                sent = os.write(self.output, self._unsent)
                self._unsent, self._typed = self._unsent[sent:], self._typed + sent

    def resize(self, size: Size) -> bool:
        import termios

        before, self._size = self._size, size
        termios.tcsetwinsize(self.output, size)
        return size != before

    def ended(self) -> None:
        if self._is_open:
            self.was_typed_into = bool(self._typed) and self._unread() < self._typed
            self._is_open = False
            os.close(self.stdout)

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
