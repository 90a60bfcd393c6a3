"""The process that talks to the bucket. It has a thread for each connection."""

from __future__ import annotations

import contextlib
import os
import socket
import threading
import time

from vxgen_runtime.base import storage
from vxgen_runtime.model.hints import Any
from vxgen_runtime.process import identity

from ..faults import UNUSABLE, Fault
from ..settings import Settings
from . import messages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .objects import Objects

_POLL, _TO_BE_NOTED = 0.02, 10  # seconds
_LONGEST_FOLDER = 60  # a socket's whole path may have about 100 bytes


def new_address() -> str:
    """In a folder that only this user can enter. The workspace's disk may hold no sockets."""
    top = os.environ.get("TMPDIR", "")
    fits = os.path.isabs(top) and len(os.fsencode(top)) <= _LONGEST_FOLDER and os.path.isdir(top)
    os.mkdir(folder := os.path.join(top if fits else "/tmp", f"vx-{os.urandom(8).hex()}"), 0o700)
    return f"{folder}/bucket"


def serve(settings: Settings, owner: str, note: str, fd: int) -> None:
    """Until `owner` ends, or `note` no longer has our address, as in the next build of `watch`."""
    door, began = socket.socket(fileno=fd), time.monotonic()
    address, was_noted = door.getsockname(), False
    threading.Thread(target=_accept, args=[settings, door], daemon=True).start()
    while identity.alive(owner):
        is_noted = not note or storage.load(note) == address
        if not is_noted and (was_noted or time.monotonic() - began > _TO_BE_NOTED):
            break
        was_noted = is_noted
        time.sleep(_POLL)
    with contextlib.suppress(OSError):
        os.unlink(address)
        os.rmdir(os.path.dirname(address))


def _accept(settings: Settings, door: socket.socket) -> None:
    opened: Objects | Fault
    try:
        from .objects import Objects

        opened = Objects(settings)
    except Fault as fault:
        opened = fault
    except ImportError as error:
        opened = Fault(UNUSABLE, f"needs the Python package {error.name}; install vxgen again")
    except BaseException:
        door.close()  # or those who wait would learn nothing
        raise
    while True:
        threading.Thread(target=_attend, args=[opened, door.accept()[0]], daemon=True).start()


def _attend(opened: Objects | Fault, sock: socket.socket) -> None:
    def say(word: str, value: object) -> None:
        sock.sendall(messages.packed((word, value)))

    with sock, contextlib.suppress(ConnectionError):  # a caller hangs up when it stops waiting
        if isinstance(opened, Fault):
            say(messages.FAULT, opened.args)
            return
        say(messages.DONE, (opened.login, opened.endpoint))
        while (asked := messages.request(sock))[0]:
            (verb, *words), fds = asked
            try:
                say(messages.DONE, _carry_out(opened, verb, [*words, *fds], say))
            except Fault as fault:
                say(messages.FAULT, fault.args)
            finally:
                for fd in fds:
                    os.close(fd)


def _carry_out(objects: Objects, verb: str, words: list[Any], say: Any) -> object:
    if verb == messages.PING:
        return objects.is_alive()
    if verb == messages.HAS:
        return objects.has(*words)
    if verb == messages.PUT:
        key, signature, only_if_absent, fd = words
        objects.put(key, fd, signature, only_if_absent, lambda: say(messages.MORE, None))
    elif found := objects.get(*words):
        say(messages.MORE, found[1])
        for chunk in found[0]:
            say(messages.MORE, chunk)
    return None
