"""The kernel's interfaces that Python lacks: seccomp, ptrace, and another process's memory."""

from __future__ import annotations

import ctypes
import os
import struct

from . import calls

_libc = ctypes.CDLL(None, use_errno=True)
_libc.syscall.argtypes = [ctypes.c_long] * 5
_libc.prctl.argtypes = [ctypes.c_ulong] * 5
_libc.ptrace.argtypes = [ctypes.c_long, ctypes.c_long, ctypes.c_void_p, ctypes.c_void_p]

RECEIVE, SEND, ADD_FD, SET_FLAGS = 0xC0502100, 0xC0182101, 0x40182103, 0x40082104  # its ioctls
NOTIFICATION = struct.Struct("QIIiIQ6Q")  # id, thread, flags, call, ABI, address, arguments
RESPONSE = struct.Struct("QqiI")  # id, value, error, flags
ADDED_FD = struct.Struct("Q4I")  # id, flags, ours, theirs, its flags
AS_THE_ANSWER = 2
CONTINUE = SYNC_WAKE_UP = SET_MODE_FILTER = 1
NEW_LISTENER, _WAIT_KILLABLE_RECV = 8, 32
#: In a spare argument of `seccomp`: an observer above need not make way for this listener.
CAN_DO_WITHOUT = 0x76786765
#: As the sixth argument of a call that only looks: the shortcut vouches that it teaches nothing.
PASS = 0x7678676570617373
#: `sendmsg` with this flag is not watched, which is how the listener gets to the observer.
MSG_DONTROUTE = 4

_PR_SET_CHILD_SUBREAPER, _PR_SET_NO_NEW_PRIVS = 36, 38
_LOAD, _EQUAL, _ABOVE, _ANY_BIT, _RETURN = 0x20, 0x15, 0x25, 0x45, 0x06
_ALLOW, _NOTIFY, _ENOSYS = 0x7FFF0000, 0x7FC00000, 0x00050026
_PAGE, _MFD_CLOEXEC = 4096, 1

Instruction = tuple[int, int, int, int]  # operation, jump if so, jump if not, operand


def _checked(result: int) -> int:
    if result < 0:
        number = ctypes.get_errno()
        raise OSError(number, os.strerror(number))
    return result


def _argument(index: int, high: bool = False) -> Instruction:
    return _LOAD, 0, 0, 16 + 8 * index + 4 * high


def _verdict(name: str) -> list[Instruction]:
    allow = (_RETURN, 0, 0, _ALLOW)
    low, high = (_EQUAL, 0, 3, PASS & 0xFFFFFFFF), (_EQUAL, 0, 1, PASS >> 32)
    passing = [_argument(5), low, _argument(5, high=True), high, allow]
    return passing * (name in calls.LOOKS or name == "getdents64") + _unless_passed(name)


def _unless_passed(name: str) -> list[Instruction]:
    allow, notify = (_RETURN, 0, 0, _ALLOW), (_RETURN, 0, 0, _NOTIFY)
    if name == "io_uring_setup":  # its reads would be unseen, and tools do without it
        return [(_RETURN, 0, 0, _ENOSYS)]
    if name in ("newfstatat", "statx"):  # on a descriptor, with this flag, it is `fstat`
        return [
            _argument(3 if name == "newfstatat" else 2),
            (_ANY_BIT, 0, 3, calls.AT_EMPTY_PATH),
            _argument(0),
            (_ANY_BIT, 1, 0, 1 << 31),
            allow,
            notify,
        ]
    if name == "sendmsg":
        return [_argument(2), (_ANY_BIT, 0, 1, MSG_DONTROUTE), allow, notify]
    if pointer := {"sendto": 4, "rt_sigaction": 1, "utimensat": 1}.get(name):  # unless it is null
        low, high = _argument(pointer), _argument(pointer, high=True)
        return [low, (_EQUAL, 0, 3, 0), high, (_EQUAL, 0, 1, 0), allow, notify]
    return [notify]


def _program() -> list[Instruction]:
    notify = (_RETURN, 0, 0, _NOTIFY)
    found = [(_LOAD, 0, 0, 4), (_EQUAL, 1, 0, calls.ABI), notify]
    found += [(_LOAD, 0, 0, 0), (_ABOVE, 0, 1, calls.LAST_KNOWN), notify]
    for name, number in calls.HERE.items():
        verdict = _verdict(name)
        found += [(_EQUAL, 0, len(verdict), number), *verdict]
    return [*found, (_RETURN, 0, 0, _ALLOW)]


def install_filter() -> int:
    """On this process and all that it starts. Returns the listener."""
    program = _program()
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *each) for each in program))
    header = ctypes.create_string_buffer(struct.pack("HP", len(program), ctypes.addressof(code)))
    flags = NEW_LISTENER | _WAIT_KILLABLE_RECV
    call = calls.HERE["seccomp"], SET_MODE_FILTER, flags, ctypes.addressof(header), CAN_DO_WITHOUT
    try:
        return _checked(_libc.syscall(*call))
    except PermissionError:
        _checked(_libc.prctl(_PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0))
        return _checked(_libc.syscall(*call))


def adopt_orphans() -> None:
    """Under Yama, only an ancestor may read a process's memory."""
    _checked(_libc.prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0))


def memory_file(name: bytes) -> int:
    """A Python that was built for an old C library has no `os.memfd_create`."""
    return _checked(_libc.memfd_create(name, _MFD_CLOEXEC))


def attribute(path: str, name: bytes) -> bytes:
    """Python 3.11 on musl may have no `os.getxattr`."""
    value = ctypes.create_string_buffer(256)
    size = _checked(_libc.getxattr(os.fsencode(path), name, value, ctypes.c_size_t(len(value))))
    return value.raw[:size]


def ptrace(request: int, tid: int, address: int = 0, data: int = 0) -> None:
    _checked(_libc.ptrace(request, tid, address, data))


def ptrace_buffer(request: int, tid: int, content: bytes) -> bytes:
    """For the requests that take a size and a buffer."""
    buffer = ctypes.create_string_buffer(content, len(content))
    ptrace(request, tid, len(content), ctypes.addressof(buffer))
    return buffer.raw


def registers(tid: int) -> tuple[int, ...]:
    values = (ctypes.c_int64 * 34)()
    vector = (ctypes.c_size_t * 2)(ctypes.addressof(values), ctypes.sizeof(values))
    ptrace(0x4204, tid, 1, ctypes.addressof(vector))  # PTRACE_GETREGSET, NT_PRSTATUS
    return tuple(values)


class Memory:
    """Reads other processes. For one thread."""

    def __init__(self) -> None:
        self._buffer = ctypes.create_string_buffer(_PAGE + 1)
        self._local = (ctypes.c_size_t * 2)(ctypes.addressof(self._buffer), _PAGE)
        self._remote = (ctypes.c_size_t * 2)()
        self._read = ctypes.PyDLL(None, use_errno=True).process_vm_readv  # it keeps the GIL
        self._one, self._zero = ctypes.c_ulong(1), ctypes.c_ulong(0)

    def _fill(self, tid: int, address: int, size: int) -> int:
        remote, one = self._remote, self._one
        remote[0], remote[1] = address, size
        filled: int = self._read(tid, self._local, one, remote, one, self._zero)
        return filled if filled >= 0 else _checked(filled)

    def read(self, tid: int, address: int, size: int) -> bytes:
        filled = self._fill(tid, address, min(size, _PAGE))
        return ctypes.string_at(self._buffer, filled)

    def text(self, tid: int, address: int) -> bytes:
        """Most paths are short, and the next page may not be mapped."""
        found = b""
        while len(found) < _PAGE:
            size = min(256, _PAGE - address % _PAGE)
            self._fill(tid, address, size)
            part: bytes = self._buffer.value
            if len(part) < size:
                return found + part
            found, address = found + part[:size], address + size
        return found
