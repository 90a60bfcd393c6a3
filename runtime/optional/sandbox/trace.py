"""Reads strace's log: what the command tried, whether or not it owned up to failing."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from typing import NamedTuple

OPEN, PROBE, WRITE = "open", "probe", "write"
CONNECT, SOCKET, LISTEN = "connect", "socket", "listen"
# Every string in hex, each descriptor with its path, and each call on one line.
FLAGS = (
    *("-f", "--seccomp-bpf", "-qq", "-xx", "-y", "-e", "signal=none"),
    *("-e", "status=successful,failed", "-e", "trace=%file,connect,listen"),
)

_CALL = re.compile(r"(\d+) +(\w+)\((.*)\) += (?:-1 (\w+))?")
_PATH = re.compile(r'(?:(AT_FDCWD|\d+)<([^>]*)>, )?"([^"]+)"')
_PORT = re.compile(r"htons\((\d+)\)")
_CHANGES = (
    *("mkdir", "rmdir", "unlink", "rename", "link", "symlink", "creat", "truncate", "mknod"),
    *("chmod", "fchmod", "utime"),
)


class Access(NamedTuple):
    kind: str
    what: str  # an absolute path, or an address
    error: str


def _text(hexed: str) -> str:
    return os.fsdecode(bytes.fromhex(hexed.replace("\\x", "")))


def read(path: str, folder: str) -> Iterator[Access]:
    """`folder` is where the command started."""
    current: dict[str, str] = {}
    with open(path, encoding="latin-1") as lines:
        for call in filter(None, map(_CALL.match, lines)):
            pid, name, arguments, error = call.groups("")
            found = _PATH.findall(arguments)
            if name == "listen":
                yield Access(LISTEN, "", error)
            if not found:
                continue
            at, base, named = found[-1 if name.startswith(("link", "symlink")) else 0]
            if name == "connect" and (port := _PORT.search(arguments)):
                yield Access(CONNECT, f"{_text(named)}:{port[1]}", error)
                continue
            if at == "AT_FDCWD":
                # A process that has not shown its folder yet is most likely in that of the last.
                folder = current[pid] = _text(base)
            whole = os.path.normpath(
                os.path.join(_text(base) or current.get(pid, folder), _text(named))
            )
            if name == "chdir" and not error:
                folder = current[pid] = whole
            if name.startswith(_CHANGES) or re.search("O_WRONLY|O_RDWR|O_CREAT", arguments):
                yield Access(WRITE, whole, error)
            elif name == "connect":
                yield Access(SOCKET, _text(named) if "@" in arguments else whole, error)
            else:
                opens = name.startswith(("open", "execve", "chdir")) and "O_PATH" not in arguments
                yield Access(OPEN if opens else PROBE, whole, error)
