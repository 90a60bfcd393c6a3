"""Hands the user's keys and window size to one task."""

from __future__ import annotations

import contextlib
import os
import select
import signal
import termios

from vxgen_runtime.base.locks import close_inherited
from vxgen_runtime.model.hints import Callable, Iterator
from vxgen_runtime.process import identity

from . import task_socket
from .wiring import A_LINE, ALL, NOTHING

_TICK, _BETWEEN_OFFERS = 0.05, 0.15


def serve(tty: int, target: Callable[[], str], stop: int) -> bool:
    """Until `stop` can be read, or else the terminal is gone. `target` gives a slug, or nothing."""
    usual, told, wanted = None, None, NOTHING
    ready: list[int] = []
    try:
        while True:
            slug, size = target(), termios.tcgetwinsize(tty)
            ours = os.tcgetpgrp(tty) == os.getpgrp()  # not after Ctrl-Z and `bg`
            # Only a change is sent, or two windows would fight over a service that they share.
            news = (task_socket.KEYS, b"") if told == (slug, size) else (task_socket.SIZE, size)
            attached = ours and bool(slug) and task_socket.send(slug, *news)
            told, refused = (slug, size) if attached else None, False
            if attached:
                usual = usual or termios.tcgetattr(tty)
                _pass_keys_through(tty, wanted == ALL)
                # The target is asked for after the keys came: a turn can pass during the wait.
                if tty in ready:
                    refused = (wanted := task_socket.offer(slug)) == NOTHING
                    if not refused:
                        if not (keys := _read(tty, wanted == A_LINE)):
                            return False
                        task_socket.send(slug, task_socket.KEYS, keys)
            elif usual and ours:
                termios.tcsetattr(tty, termios.TCSANOW, usual)
                usual = None
            if refused:
                select.select([stop], [], [], _BETWEEN_OFFERS)
            ready = select.select([stop, *[tty] * attached], [], [], _TICK)[0]
            if stop in ready:
                return True
    except (OSError, termios.error):
        return False
    finally:
        with contextlib.suppress(OSError, termios.error):
            if usual:
                termios.tcsetattr(tty, termios.TCSANOW, usual)


def _read(tty: int, one_line: bool) -> bytes:
    keys = os.read(tty, 1 if one_line else task_socket.LONGEST)
    while one_line and keys[-1:] not in b"\r\n" and len(keys) < task_socket.LONGEST:
        if not (select.select([tty], [], [], 0)[0] and (key := os.read(tty, 1))):
            break
        keys += key
    return keys.replace(b"\n", b"\r") if termios.tcgetattr(tty)[0] & termios.ICRNL else keys


def _pass_keys_through(tty: int, is_exact: bool) -> None:
    """But for Ctrl-C, which stays a signal. Unless `is_exact`, Enter ends a line for the shell."""
    modes = termios.tcgetattr(tty)
    flags = modes[0] & ~(termios.ICRNL | termios.IXON) | termios.ICRNL * (not is_exact)
    if modes[3] & (termios.ICANON | termios.ECHO) or flags != modes[0]:
        modes[0] = flags
        modes[3] &= ~(termios.ICANON | termios.ECHO | termios.IEXTEN)
        modes[6][termios.VMIN], modes[6][termios.VTIME] = 1, 0
        termios.tcsetattr(tty, termios.TCSANOW, modes)


@contextlib.contextmanager
def under_ninja(owner: str, slug: str) -> Iterator[None]:
    """An edge may not read the terminal, so a process in Ninja's own group does that for it."""
    (stop, stopper), edge = os.pipe(), os.getpid()
    if not (pid := os.fork()):
        try:
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGTTOU):
                signal.signal(number, signal.SIG_IGN)  # it ends with us, having put the modes back
            os.dup2(stop, 0)
            close_inherited()
            identity.join_group_of(owner)
            if not serve(os.open("/dev/tty", os.O_RDWR), lambda: slug, 0) and os.getppid() == edge:
                os.kill(edge, signal.SIGHUP)  # Ninja passes none on to an edge on the console
        finally:
            os._exit(0)
    os.close(stop)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            os.write(stopper, b".")  # a later fork may hold the pipe open too
        os.close(stopper)
        os.waitpid(pid, 0)
