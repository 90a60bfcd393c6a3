"""Every signal that stops a build raises KeyboardInterrupt. This remembers which it was."""

from __future__ import annotations

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    import signal
else:
    import _signal as signal  # `signal` brings `enum`, a tenth of a run with nothing to do

_heard: list[int] = []


def listen() -> None:
    """An ignored Ctrl-C stays ignored, as for a shell's background job."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _raise)
    sys.unraisablehook = _send_again


def _send_again(dropped: sys.UnraisableHookArgs) -> None:
    """Python drops what is raised in a callback, and every import runs one."""
    if dropped.exc_type is KeyboardInterrupt and _heard:
        import _thread

        _thread.start_new_thread(os.kill, (os.getpid(), _heard[-1]))  # from here it would drop too
    else:
        sys.__unraisablehook__(dropped)


def _raise(number: int, _frame: object) -> None:
    note(number)
    raise KeyboardInterrupt


def note(number: int) -> None:
    _heard.append(number)


def was_ctrl_c() -> bool:
    return _heard[:1] == [signal.SIGINT]
