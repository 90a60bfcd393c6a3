"""Atomic writes, and the private files under `.vx/` that can always be made again."""

from __future__ import annotations

import errno
import marshal
import os
import sys

from xxhash import xxh3_64_digest

from ..model.hints import Any, Iterable
from . import system

# Seeds each checksum, so a file of another format or Python version reads as absent.
_FORMAT = 1
_SEED = _FORMAT << 32 | sys.hexversion >> 16
LARGEST, _LONGEST_STREAM = 512 << 20, 16 << 20
_STRETCH = 64 << 20
TEMPORARY = ".vxtmp"


class AtomicFile:
    """Appears at `path` whole when the `with` block succeeds, and otherwise leaves nothing."""

    def __init__(self, path: str) -> None:
        self.path, self._written = path, 0
        self._temporary = f"{path}.{os.urandom(4).hex()}{TEMPORARY}"

    def __enter__(self) -> AtomicFile:
        flags = os.O_RDWR | os.O_CREAT | os.O_EXCL
        try:
            self.fd = os.open(self._temporary, flags, 0o666)
        except FileNotFoundError:
            os.makedirs(os.path.dirname(self.path), exist_ok=True)
            self.fd = os.open(self._temporary, flags, 0o666)
        return self

    def write(self, data: bytes) -> None:
        self._written = append(self.fd, data, self._written)

    def __exit__(self, error: object, *_: object) -> None:
        published = False
        try:
            os.close(self.fd)
            if error is None:
                os.replace(self._temporary, self.path)
                published = True
        finally:
            if not published:
                remove(self._temporary)


def write_all(fd: int, data: bytes | memoryview) -> None:
    while data:
        data = data[os.write(fd, data) :]


def append(fd: int, data: bytes | memoryview, written: int) -> int:
    """Returns the file's new size. A large file is sent on to the disk as it grows.

    Otherwise it fills memory that a virtual machine must first get from its host, which is slow.
    """
    write_all(fd, data)
    if (written + len(data)) // _STRETCH > written // _STRETCH:
        system.send_to_disk(fd)
    return written + len(data)


def write(path: str, data: bytes) -> None:
    with AtomicFile(path) as file:
        file.write(data)


def touch(paths: Iterable[str]) -> None:
    """Makes them exist, as empty files."""
    last = ""
    for path in paths:
        try:
            os.link(last, path)  # several times cheaper than a new file
        except OSError:
            os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o666))
            last = path


def read(path: str) -> bytes | None:
    try:
        fd = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    except (FileNotFoundError, NotADirectoryError):
        return None
    try:
        chunks, limit = [], _LONGEST_STREAM
        while chunk := os.read(fd, 65536):
            chunks.append(chunk)
            if len(chunks) == 2:
                limit += os.fstat(fd).st_size
            if limit > LARGEST or len(chunks) * 65536 > limit:
                raise OSError(errno.EFBIG, "is too large to read, or has no end")
        return b"".join(chunks)
    except OSError as error:
        error.filename = path
        raise
    finally:
        os.close(fd)


def remove(path: str) -> bool:
    try:
        os.unlink(path)
    except FileNotFoundError:
        return False
    return True


def names(folder: str) -> list[str]:
    try:
        return os.listdir(folder or ".")
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return []


def encode(value: Any) -> bytes:
    data = marshal.dumps(value)
    return data + xxh3_64_digest(data, _SEED)


def decode(data: bytes | None) -> Any:
    """The value given to `encode`, or None if the bytes are damaged or foreign."""
    if not data or xxh3_64_digest(data[:-8], _SEED) != data[-8:]:
        return None
    return marshal.loads(data)


def dump(path: str, value: Any) -> None:
    write(path, encode(value))


def remember(path: str, value: Any) -> None:
    """Like `dump`, for what only saves time: a full disk is no reason to stop."""
    try:
        dump(path, value)
    except OSError:
        return


def load(path: str) -> Any:
    return decode(read(path))
