"""A command on a real pseudo-terminal, and the screen that a user would see."""

import fcntl
import os
import select
import signal
import subprocess
import termios
import time

import pyte

CTRL_C, CTRL_Z, UP, DOWN, PAGE_UP = "\x03", "\x1a", "\x1b[A", "\x1b[B", "\x1b[5~"


def _take_terminal():
    fcntl.ioctl(0, termios.TIOCSCTTY, 0)
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def status(process):
    """As a shell reports it. Ninja dies of a Ctrl-C that comes with output, and else exits 130."""
    return 130 if process.returncode == -signal.SIGINT else process.returncode


class Terminal:
    def __init__(self, argv, cwd, env):
        self._fd, inner = os.openpty()
        self.screen = pyte.Screen(120, 40)
        self._stream, self._unshown = pyte.ByteStream(self.screen), b""
        self.resize(40, 120)
        self.modes_at_first = self.modes()
        self.process = subprocess.Popen(
            argv,
            cwd=cwd,
            env={"TERM": "xterm"} | env,
            stdin=inner,
            stdout=inner,
            stderr=inner,
            start_new_session=True,
            preexec_fn=_take_terminal,
        )
        os.close(inner)
        self.seen = ""

    def modes(self):
        return termios.tcgetattr(self._fd)

    def resize(self, rows, columns):
        termios.tcsetwinsize(self._fd, (rows, columns))
        self.screen.resize(rows, columns)

    def _read(self):
        try:
            data = os.read(self._fd, 65536) if select.select([self._fd], [], [], 0.02)[0] else b""
        except OSError:  # nobody has it open any more
            data = b""
            time.sleep(0.02)
        self.seen += data.decode(errors="replace")
        self._unshown += data
        return data

    def wait_for(self, condition):
        deadline = time.monotonic() + 45
        while not condition():
            assert time.monotonic() < deadline, f"{self.text()}\n{self.seen[-1500:]!r}"
            self._read()

    def expect(self, text, times=1):
        """Among all that it has printed."""
        self.wait_for(lambda: self.seen.count(text) >= times)

    def text(self):
        # pyte takes a request about the keyboard's protocol for text.
        self._stream.feed(self._unshown.replace(b"\x1b[<u", b""))
        self._unshown = b""
        return "\n".join(line.rstrip() for line in self.screen.display).strip()

    def shows(self, text):
        """On the screen, now."""
        self.wait_for(lambda: text in self.text())

    def send(self, text):
        os.write(self._fd, text.encode())

    def finish(self, code=0):
        """`code` is the expected status, or None for any. Returns the screen."""
        self.wait_for(lambda: self.process.poll() is not None)
        while self._read():
            pass
        assert "Traceback" not in self.seen, self.seen
        assert code is None or status(self.process) == code, (self.process.returncode, self.seen)
        return self.text()

    def close(self):
        os.close(self._fd)

    def signal(self, number=signal.SIGINT):
        os.killpg(self.process.pid, number)
