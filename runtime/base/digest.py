"""xxh3-128, of text and of files."""

from __future__ import annotations

import os

from xxhash import xxh3_128, xxh3_128_hexdigest

CHUNK, _SMALL = 1 << 20, 1 << 16


def of_fields(*fields: str) -> str:
    """Each field follows its length, so that no two lists give the same bytes."""
    text = "".join([f"{len(field)}:{field}" for field in fields])
    return xxh3_128_hexdigest(text.encode("utf-8", "surrogatepass"))


def of_beginnings(path: str, sizes: list[int]) -> set[str]:
    """Of a file's first bytes, for each of these ascending sizes that it reaches."""
    found, hasher, at = set(), xxh3_128(), 0
    with open(path, "rb") as file:
        for size in sizes:
            while at < size and (chunk := file.read(min(size - at, CHUNK))):
                hasher.update(chunk)
                at += len(chunk)
            if at < size:
                break
            found.add(hasher.hexdigest())
    return found


def of_file(path: str, read: dict[str, bytes] | None = None, size: int = -1) -> str:
    """`read` gets its bytes, if it is small. Knowing its `size` saves asking for its end."""
    fd = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    try:
        data = os.read(fd, _SMALL)
        more = b"" if len(data) == size < _SMALL else os.read(fd, _SMALL)
        if not more:
            if read is not None:
                read[path] = data
            return xxh3_128_hexdigest(data)
        hasher = xxh3_128(data)
        while more:
            hasher.update(more)
            more = os.read(fd, CHUNK)
        return hasher.hexdigest()
    finally:
        os.close(fd)


def is_of_file(digest: str, path: str) -> bool:
    try:
        return of_file(path) == digest
    except OSError:
        return False
