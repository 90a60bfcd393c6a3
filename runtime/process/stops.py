"""Every signal that stops a build raises KeyboardInterrupt. This remembers which it was."""

from __future__ import annotations

import os
import sys
import time

from ..base import installation

TYPE_CHECKING = False
if TYPE_CHECKING:
    import signal
else:
    import _signal as signal  # `signal` brings `enum`, a tenth of a run with nothing to do

# The launcher, and npm too, pass on a signal that a terminal has sent to all of us.
_ECHO_WITHIN = 0.5 * installation.FROM_NPM
TERMINATE = signal.SIGTERM
SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_heard: list[int] = []
_last_heard: dict[int, float] = {}


def listen() -> None:
    """An ignored Ctrl-C stays ignored, as for a shell's background job."""
    for number in SIGNALS:
        if number != signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _raise)
    sys.unraisablehook = _send_again


def _send_again(dropped: sys.UnraisableHookArgs) -> None:
    """Python drops what is raised in a callback, and every import runs one."""
    if dropped.exc_type is KeyboardInterrupt and _heard:
        import _thread

        _last_heard.clear()
        _thread.start_new_thread(os.kill, (os.getpid(), _heard[-1]))  # from here it would drop too
    else:
        sys.__unraisablehook__(dropped)


def _raise(number: int, _frame: object) -> None:
    if note(number):
        raise KeyboardInterrupt


def note(number: int) -> bool:
    """False if it only repeats the last. A true second one would cut the cleaning up short."""
    if number in _last_heard and time.monotonic() - _last_heard[number] < _ECHO_WITHIN:
        return False
    _heard.append(number)
    _last_heard[number] = time.monotonic()
    return True


def was_ctrl_c() -> bool:
    return _heard[:1] == [signal.SIGINT]
