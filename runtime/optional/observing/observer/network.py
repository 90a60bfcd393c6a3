"""Tells a command's talk among its own processes from talk with anyone else."""

from __future__ import annotations

import _socket as socket
import os

from vxgen_runtime.base import storage

from . import kernel

#: Name lookup and logging, which the C library does unasked.
_SYSTEM_SOCKETS = (
    "/nscd/socket",
    "/dev/log",
    "/systemd/journal/",
    "/systemd/userdb/",
    "/sss/pipes/",
)
_ROUTE_PROBE = "[2001:4860:4860::8888]:443"
_LISTENING, _DNS = b"0A", 53


class Network:
    def __init__(self) -> None:
        self._names: set[bytes] = set()
        self._listeners: set[bytes] = set()  # by inode
        self._unanswered: dict[int, str] = {}  # by port, until one of its own listens there
        self._reached = ""

    def binds(self, name: bytes) -> None:
        """A Unix socket's real path, or its abstract name."""
        self._names.add(name)

    def listens(self, tid: int, fd: int) -> None:
        """Also for `bind`, which is all that a datagram socket needs."""
        self._listeners.add(b"%d" % os.stat(f"/proc/{tid}/fd/{fd}").st_ino)

    def reaches_socket(self, name: bytes) -> None:
        shown = os.fsdecode(name).replace("\0", "@")
        if name in self._names or any(each in shown for each in _SYSTEM_SOCKETS):
            return
        if name.startswith(b"\0") or os.path.exists(name):
            self._reached = self._reached or shown

    def reaches_address(self, tid: int, fd: int, family: int, address: bytes) -> None:
        port = int.from_bytes(address[2:4])
        host = socket.inet_ntop(family, address[4:8] if family == socket.AF_INET else address[8:24])
        shown = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        is_here = host in ("::", "::1") or host.removeprefix("::ffff:").startswith(("127.", "0."))
        if shown == _ROUTE_PROBE and _is_chromiums_probe(tid, fd):
            return
        if not is_here or port == _DNS:
            self._reached = self._reached or shown
        elif port and (inodes := _sockets_at(tid, fd, port)) is not None:
            if not inodes:
                self._unanswered[port] = shown
            elif inodes <= self._listeners:
                self._unanswered.pop(port, None)
            else:
                self._reached = self._reached or shown

    @property
    def outsider(self) -> str:
        """The first address that led, or might have led, to a process that is not the command's."""
        return self._reached or next(iter(self._unanswered.values()), "")


def _is_stream(tid: int, fd: int) -> bool:
    return kernel.attribute(f"/proc/{tid}/fd/{fd}", b"system.sockprotoname").startswith(b"TCP")


def _is_chromiums_probe(tid: int, fd: int) -> bool:
    """It connects a datagram socket, and sends nothing, to learn whether IPv6 has a route."""
    program = os.path.basename(os.readlink(f"/proc/{tid}/exe"))
    return program.startswith(("chrom", "headless_shell")) and not _is_stream(tid, fd)


def _sockets_at(tid: int, fd: int, port: int) -> set[bytes] | None:
    """Those that would answer. None for a datagram socket with nobody to hear it.

    Resolvers connect such a socket only to learn their own address.
    """
    stream, found = _is_stream(tid, fd), set()
    for table in ("tcp", "tcp6") if stream else ("udp", "udp6"):
        for row in map(bytes.split, (storage.read(f"/proc/{tid}/net/{table}") or b"").splitlines()):
            if row[1].endswith(b":%04X" % port) and (row[3] == _LISTENING or not stream):
                found.add(row[9])
    return found if found or stream else None
