"""Writes an archive; `archive` describes the format."""

from __future__ import annotations

import os

import zstandard
from xxhash import xxh3_128

from ..base import digest
from ..files.outputs import SPECIAL
from . import archive, rules, seal, tar
from .tar import BadArchive

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from ..files.outputs import Outputs
    from ..files.snapshot import Snapshot


def check(outputs: Outputs, saved: Snapshot) -> None:
    """Raises BadArchive if a restore would refuse these outputs."""
    table = saved.table()
    rules.check_totals(len(table), sum(sig[2] for sig in saved.signatures().values()))
    for path, entry in table.items():
        if entry == SPECIAL:
            raise BadArchive(f"{path!r} is not a file, a folder or a symlink")
        rules.check_entry(outputs, *outputs.locate(path), entry[2:] if entry[0] == "l" else None)


def write(
    sink: Callable[[bytes], None], key: str, outputs: Outputs, saved: Snapshot, log: bytes, ms: int
) -> int:
    """Returns the number of bytes written."""
    compressor = zstandard.ZstdCompressor(write_checksum=True).compressobj()
    checksum, size = xxh3_128(), 0

    def emit(data: bytes) -> None:
        nonlocal size
        checksum.update(data)
        sink(data)
        size += len(data)

    for block in _blocks(outputs, saved, log, ms):
        emit(compressor.compress(block))
    emit(compressor.flush())
    emit(seal.frame(key, checksum.digest()))
    return size


def _blocks(outputs: Outputs, saved: Snapshot, log: bytes, ms: int) -> Iterator[bytes]:
    for name, data in ((archive.DURATION, b"%d" % ms), (archive.LOG, log)):
        yield tar.header(name, tar.FILE, 0o644, len(data)) + data + bytes(-len(data) % tar.BLOCK)
    signatures = saved.signatures()
    for path, entry in sorted(saved.table().items()):
        name, in_workspace = outputs.locate(path)
        name = f"{archive.ROOTS[in_workspace]}/{name}"
        if entry[0] == "l":
            yield tar.header(name, tar.LINK, 0o777, target=entry[2:])
        elif entry[0] == "d":
            yield tar.header(name, tar.FOLDER, int(entry[1:4], 8))
        else:
            size = signatures[path][2]
            yield tar.header(name, tar.FILE, int(entry[1:4], 8), size)
            yield from _content(path, size, entry[-32:])
            yield bytes(-size % tar.BLOCK)
    yield bytes(2 * tar.BLOCK)


def _content(path: str, size: int, expected: str) -> Iterator[bytes]:
    hasher, fd = xxh3_128(), os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    try:
        while size and (chunk := os.read(fd, min(size, digest.CHUNK))):
            hasher.update(chunk)
            size -= len(chunk)
            yield chunk
    finally:
        os.close(fd)
    if size or hasher.hexdigest() != expected:
        raise BadArchive(f"{path!r} changed while it was being saved")
