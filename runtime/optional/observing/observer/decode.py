"""Reads each watched call's arguments, and tells the ledger what the call means."""

from __future__ import annotations

import _socket as socket
import os
import struct
from functools import partial
from itertools import takewhile
from stat import S_ISGID, S_ISUID

from vxgen_runtime.model.hints import Callable
from vxgen_runtime.tools import readers

from . import callers, calls, kernel, paths, shortcut
from .calls import AT, AT_FDCWD, AT_SYMLINK_FOLLOW, AT_SYMLINK_NOFOLLOW, NO_BYTES, PLAIN, WRITES, At
from .network import Network

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .ledger import Ledger

    Arguments = tuple[int, ...]
    Handler = Callable[[int, Arguments], None]

_LANDMARKS = tuple(map(os.fsencode, callers.LANDMARKS))
_RENAME_NOREPLACE, _RENAME_EXCHANGE, _RESOLVE_IN_ROOT = 1, 2, 0x10
_OUT_OF_SIGHT = "mount move_mount open_tree chroot pivot_root setns open_by_handle_at"


class Unobservable(Exception):
    """The call would not do what it does unobserved. The message says what the command did."""


def _int(argument: int) -> int:
    return (argument & 0xFFFFFFFF ^ 1 << 31) - (1 << 31)


class Decoder:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._known, self._dull = ledger, ledger.known, ledger.dull
        self.memory, self.network = kernel.Memory(), Network()
        self._text, self._shortcut = self.memory.text, shortcut.Shortcut(ledger.sieve.memory)
        by_name = {name: self._looking(*how) for name, how in calls.LOOKS.items()}
        by_name |= self._file_calls() | self._other_calls()
        self.handlers = {calls.HERE[name]: by_name[name] for name in by_name.keys() & calls.HERE}

    def _looking(self, use: str, at: At, flags: int | None, no_follow: int) -> Handler:
        if flags is None:
            return partial(self._look, use, at, not no_follow)
        if use == calls.OPENS:
            return lambda tid, args: self._open(tid, args, at, args[flags])
        return lambda tid, args: self._look(use, at, not args[flags] & no_follow, tid, args)

    def _file_calls(self) -> dict[str, Handler]:
        alter, create = self._alter, self._create
        groups: dict[str, Handler] = {
            "openat2": self._open_how,
            "creat": lambda tid, a: self._open(tid, a, PLAIN, os.O_CREAT | os.O_TRUNC),
            "getdents getdents64": self._list,
            "execve": partial(self._execute, PLAIN),
            "execveat": partial(self._execute, AT),
            "mkdir mknod": partial(create, PLAIN),
            "mkdirat mknodat": partial(create, AT),
            "symlink": partial(self._symlink, (None, 1)),
            "symlinkat": partial(self._symlink, (1, 2)),
            "link": lambda t, a: self._link(PLAIN, (None, 1), 0, t, a),
            "linkat": lambda t, a: self._link(AT, (2, 3), a[4], t, a),
            "rename": lambda t, a: self._rename(PLAIN, (None, 1), 0, t, a),
            "renameat": lambda t, a: self._rename(AT, (2, 3), 0, t, a),
            "renameat2": lambda t, a: self._rename(AT, (2, 3), a[4], t, a),
            "unlink rmdir": partial(self._remove, PLAIN),
            "unlinkat": partial(self._remove, AT),
            "truncate chmod chown utime utimes": partial(alter, PLAIN, True),
            "lchown": partial(alter, PLAIN, False),
            "fchmod": lambda t, a: alter(AT, False, t, (a[0], 0)),
            "fchmodat futimesat": partial(alter, AT, True),
            "fchmodat2 utimensat": lambda t, a: alter(AT, not a[3] & AT_SYMLINK_NOFOLLOW, t, a),
            "fchownat": lambda t, a: alter(AT, not a[4] & AT_SYMLINK_NOFOLLOW, t, a),
        }
        return {name: handler for names, handler in groups.items() for name in names.split()}

    def _other_calls(self) -> dict[str, Handler]:
        def lost(name: str, *_: object) -> None:
            self._ledger.doubt(f"it called {name}, after which its paths cannot be followed")

        return {
            "bind": self._bind,
            "listen": lambda tid, a: self.network.listens(tid, _int(a[0])),
            "connect": lambda tid, a: self._reach(tid, a[0], a[1], a[2]),
            "sendto": lambda tid, a: self._reach(tid, a[0], a[4], a[5]),
            "sendmsg": self._send,
            "sendmmsg": self._send,
            "seccomp": self._seccomp,
            **{name: partial(lost, name) for name in _OUT_OF_SIGHT.split()},
        }

    def _named(self, at: At, tid: int, args: Arguments) -> bytes:
        """The path, made absolute. Empty if the descriptor is a pipe or the like."""
        address = args[at[1]]
        path = self._text(tid, address) if address else b""
        if path[:1] == b"/":
            return path
        fd = AT_FDCWD if at[0] is None else _int(args[at[0]])
        start = os.readlink(
            b"/proc/%d/cwd" % tid if fd == AT_FDCWD else b"/proc/%d/fd/%d" % (tid, fd)
        )
        return b"" if start[:1] != b"/" else start + b"/" + path if path else start

    def _resolve(self, named: bytes, follow: bool, tid: int) -> str | None:
        path: str | None = os.fsdecode(named)
        if path and path.startswith(("/proc/", "/dev/")):
            path = paths.without_proc(tid, path, follow)
        return self._ledger.resolver.real(path, follow) if path else None

    def _real(self, at: At, follow: bool, tid: int, args: Arguments) -> str | None:
        return self._resolve(self._named(at, tid, args), follow, tid)

    def _look(self, use: str, at: At, follow: bool, tid: int, args: Arguments) -> None:
        ledger, named = self._ledger, self._named(at, tid, args)
        head, _, name = named.rpartition(b"/")
        if named in shortcut.PATHS:
            return self._shortcut.asked_for(tid, named, use == calls.OPENS)
        if head in self._dull and name != b".." and not name.startswith(_LANDMARKS):
            if not (follow and self._dull[head] and _is_link(named)):
                return ledger.sieve.learn()
        if (call := (named, follow, use)) not in self._known:
            real = self._resolve(named, follow, tid)
            if real is None or not ledger.look_by(tid, real, use):
                return None
            if not named.startswith((b"/proc/", b"/dev/")):
                self._known.add(call)
                ledger.learn_if_dull(head)
        return ledger.sieve.learn()

    def _open(self, tid: int, args: Arguments, at: At, flags: int) -> None:
        follow, ledger = not flags & os.O_NOFOLLOW, self._ledger
        if not flags & WRITES or flags & NO_BYTES:
            self._look(calls.STATS if flags & NO_BYTES else calls.OPENS, at, follow, tid, args)
        elif real := self._real(at, follow and not flags & os.O_EXCL, tid, args):
            if flags & os.O_RDWR and not flags & (os.O_TRUNC | os.O_EXCL):
                ledger.look(real, opened=True)
            if flags & os.O_CREAT and flags & os.O_EXCL:
                ledger.create(real)
            elif flags & os.O_CREAT:
                ledger.write(real, keeps=not flags & os.O_TRUNC, tid=tid)
            else:
                ledger.look(real)
                if os.path.lexists(real):
                    ledger.write(real, keeps=not flags & os.O_TRUNC, tid=tid)
            if flags & os.O_CREAT:
                ledger.expect(real)

    def _open_how(self, tid: int, args: Arguments) -> None:
        flags, _, resolve = struct.unpack("3Q", self.memory.read(tid, args[2], 24))
        if resolve & _RESOLVE_IN_ROOT:
            self._ledger.doubt("it opened a file below a root of its own")
        self._open(tid, args, AT, flags)

    def _list(self, tid: int, args: Arguments) -> None:
        if (real := self._real(AT, False, tid, (args[0], 0))) is not None:
            self._ledger.list_folder(real, tid)

    def _execute(self, at: At, tid: int, args: Arguments) -> None:
        named = self._named(at, tid, args)
        self._ledger.start_in(os.readlink(f"/proc/{tid}/cwd"))
        for depth in range(5):  # as many interpreters as the kernel goes through
            if not (real := self._resolve(named, True, tid)):
                return
            self._ledger.look(real, opened=True)
            if not os.path.isfile(real):
                return
            if _changes_user(real, tid):
                raise Unobservable(f"runs {os.path.basename(real)}, which changes privileges")
            self._ledger.run(real if named.startswith(b"/proc/") else os.fsdecode(named), real)
            self._shortcut.starts(tid, real)
            if readers.is_node(real):  # npm will put a title in place of its arguments
                words = self._words(tid, args[at[1] + 1])
                self._ledger.callers.arguments[tid] = words if depth else words[1:]
            named = _interpreter(real)
            if named and named[:1] != b"/":
                named = os.readlink(b"/proc/%d/cwd" % tid) + b"/" + named

    def _words(self, tid: int, argv: int) -> list[str]:
        """None of them, if there are too many to read."""
        pointers = struct.unpack("64Q", self.memory.read(tid, argv, 512).ljust(512, b"\0"))
        if all(pointers):
            return []
        return [os.fsdecode(self._text(tid, each)) for each in takewhile(bool, pointers)]

    def _create(self, at: At, tid: int, args: Arguments) -> None:
        if real := self._real(at, False, tid, args):
            self._ledger.create(real)

    def _symlink(self, at: At, tid: int, args: Arguments) -> None:
        self._create(at, tid, args)
        self._ledger.links_change()

    def _link(self, source: At, target: At, flags: int, tid: int, args: Arguments) -> None:
        real = self._real(source, bool(flags & AT_SYMLINK_FOLLOW), tid, args)
        if real:
            self._ledger.link(real)
        self._create(target, tid, args)

    def _rename(self, source: At, target: At, flags: int, tid: int, args: Arguments) -> None:
        old, new = self._real(source, False, tid, args), self._real(target, False, tid, args)
        if old and new:
            if flags & _RENAME_EXCHANGE:
                self._ledger.look(old, opened=True)
                self._ledger.move(new, old)
            elif flags & _RENAME_NOREPLACE or os.path.isdir(old):
                self._ledger.look(new)
            self._ledger.move(old, new)
            if os.path.lexists(old):
                self._ledger.expect(new)

    def _remove(self, at: At, tid: int, args: Arguments) -> None:
        if real := self._real(at, False, tid, args):
            self._ledger.remove(real)

    def _alter(self, at: At, follow: bool, tid: int, args: Arguments) -> None:
        if real := self._real(at, follow, tid, args):
            self._ledger.look(real)
            if os.path.lexists(real) and not os.path.isdir(real):
                self._ledger.write(real, keeps=True, tid=tid)

    def _socket_name(self, tid: int, address: bytes) -> bytes:
        name = address[2:]
        if name[:1] in (b"", b"\0"):
            return name
        name = name.partition(b"\0")[0]
        return os.path.realpath(os.path.join(os.readlink(b"/proc/%d/cwd" % tid), name))

    def _bind(self, tid: int, args: Arguments) -> None:
        address = self.memory.read(tid, args[1], min(args[2] & 0xFFFF, 128))
        if int.from_bytes(address[:2], "little") != socket.AF_UNIX:
            self.network.listens(tid, _int(args[0]))
            return
        name = self._socket_name(tid, address)
        self.network.binds(name)
        if name[:1] == b"/":
            self._ledger.create(os.fsdecode(name))

    def _send(self, tid: int, args: Arguments) -> None:
        self._reach(tid, args[0], *struct.unpack("QI", self.memory.read(tid, args[1], 12)))

    def _reach(self, tid: int, fd: int, pointer: int, size: int) -> None:
        address = self.memory.read(tid, pointer, min(size & 0xFFFF, 128)) if pointer else b""
        family = int.from_bytes(address[:2], "little")
        if family == socket.AF_UNIX:
            self.network.reaches_socket(self._socket_name(tid, address))
        elif family in (socket.AF_INET, socket.AF_INET6):
            self.network.reaches_address(tid, _int(fd), family, address)
        elif family not in (socket.AF_UNSPEC, socket.AF_NETLINK):
            self._ledger.doubt(f"it used a socket of address family {family}")

    def _seccomp(self, tid: int, args: Arguments) -> None:
        listens = _int(args[0]) == kernel.SET_MODE_FILTER and args[1] & kernel.NEW_LISTENER
        # A null filter only asks whether the kernel has the flag.
        if listens and args[2] and args[3] != kernel.CAN_DO_WITHOUT:
            raise Unobservable("watches system calls itself")


def _is_link(path: bytes) -> bool:
    try:
        return bool(os.readlink(path))
    except OSError:
        return False


def _changes_user(program: str, tid: int) -> bool:
    """Under the filter or the tracer, the kernel would run it with the caller's rights."""
    status, caller = os.stat(program), os.stat(f"/proc/{tid}")
    return bool(
        (status.st_mode & S_ISUID and status.st_uid != caller.st_uid)
        or (status.st_mode & S_ISGID and status.st_gid != caller.st_gid)
        or (caller.st_uid and _has_capabilities(program))
    )


def _has_capabilities(program: str) -> bool:
    try:
        return bool(kernel.attribute(program, b"security.capability"))
    except OSError:
        return False


def _interpreter(program: str) -> bytes:
    """The kernel opens it with no call that we could see."""
    try:
        with open(program, "rb", buffering=0) as file:
            start = file.read(256)
    except OSError:
        return b""
    words = start[2:].partition(b"\n")[0].split() if start.startswith(b"#!") else []
    return words[0] if words else b""
