"""Every signal that stops a build raises KeyboardInterrupt. This remembers which it was."""

from __future__ import annotations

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


def _raise(number: int, _frame: object) -> None:
    note(number)
    raise KeyboardInterrupt


def note(number: int) -> None:
    _heard.append(number)


def was_ctrl_c() -> bool:
    return _heard[:1] == [signal.SIGINT]
