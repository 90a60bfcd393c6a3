"""A command on a real pseudo-terminal."""

import fcntl
import os
import select
import signal
import struct
import subprocess
import termios


class Terminal:
    def __init__(self, argv, cwd, env):
        self._fd, inner = os.openpty()
        fcntl.ioctl(inner, termios.TIOCSWINSZ, struct.pack("4H", 40, 120, 0, 0))
        self.process = subprocess.Popen(
            argv,
            cwd=cwd,
            env={"TERM": "xterm"} | env,
            stdin=inner,
            stdout=inner,
            stderr=inner,
            start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
        )
        os.close(inner)
        self.seen = ""

    def expect(self, text):
        while text not in self.seen:
            assert select.select([self._fd], [], [], 30)[0], self.seen
            self.seen += os.read(self._fd, 4096).decode(errors="replace")

    def send(self, text):
        os.write(self._fd, text.encode())

    def close(self):
        os.close(self._fd)

    def signal(self, number=signal.SIGINT):
        os.killpg(self.process.pid, number)
