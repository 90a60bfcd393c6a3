"""Reads a cache entry, and validates it whole before anything on disk is touched.

An entry is a zstd tar of `duration`, `log`, `outputs/...` and `workspace-outputs/...`. Its
`seal` follows.
"""

from __future__ import annotations

import os

import zstandard
from xxhash import xxh3_128

from ..files import snapshot
from . import rules, seal, tar
from .tar import BadArchive

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from ..files.outputs import Outputs
    from ..files.snapshot import Table

DURATION, LOG = "duration", "log"
ROOTS = ("outputs", "workspace-outputs")
_MAX_LOG = 16 << 20
_KEEP_IN_MEMORY = 8 << 20  # a larger archive is decompressed twice instead

_decompressor = zstandard.ZstdDecompressor(max_window_size=1 << 25)


class Archive:
    """Constructing one validates it. The caller keeps `fd` open for as long as it is used."""

    def __init__(self, fd: int, key: str, outputs: Outputs) -> None:
        seal.check(fd, key)
        self._fd, self._outputs = fd, outputs
        self.table: Table = {}
        self.log, self.duration_ms = b"", -1
        self._kept: dict[str, Iterable[bytes]] | None = {}
        try:
            self._validate()
        except zstandard.ZstdError as error:
            raise BadArchive(f"it does not decompress: {error}") from None
        if self.duration_ms < 0:
            raise BadArchive("it has no duration")
        self.implied_folders = rules.check_tree(self.table)

    def _reader(self) -> tar.Reader:
        os.lseek(self._fd, 0, os.SEEK_SET)
        source = open(self._fd, "rb", buffering=0, closefd=False)  # noqa: SIM115
        return tar.Reader(_decompressor.stream_reader(source).read)

    def _path(self, member: tar.Member) -> str:
        root, _, name = member.name.partition("/")
        if root not in ROOTS:
            raise BadArchive(f"{member.name[:200]!r} is not an output")
        target = member.target if member.kind == tar.LINK else None
        return rules.check_entry(self._outputs, name, root == ROOTS[1], target)

    def _validate(self) -> None:
        reader, total = self._reader(), 0
        for count, member in enumerate(reader.members(), -1):
            if count < 1 and member.name in (DURATION, LOG) and member.size <= _MAX_LOG:
                data = b"".join(reader.content(member.size))
                if member.name == LOG:
                    self.log = data
                elif data.isdigit() and len(data) < 16:
                    self.duration_ms = int(data)
                continue
            total += member.size
            rules.check_totals(count, total)
            path = self._path(member)
            if path in self.table:
                raise BadArchive(f"it has {path!r} twice")
            if member.kind == tar.LINK:
                self.table[path] = snapshot.link_entry(member.target)
            elif member.kind == tar.FOLDER:
                self.table[path] = snapshot.folder_entry(member.mode)
            else:
                chunks: Iterable[bytes] = reader.content(member.size)
                if total > _KEEP_IN_MEMORY:
                    self._kept = None
                elif self._kept is not None:
                    chunks = self._kept[path] = list(chunks)
                hasher = xxh3_128()
                for chunk in chunks:
                    hasher.update(chunk)
                self.table[path] = snapshot.file_entry(member.mode, hasher.hexdigest())

    def files(self) -> Iterator[tuple[str, Iterable[bytes]]]:
        if self._kept is not None:
            yield from self._kept.items()
            return
        reader = self._reader()
        for member in reader.members():
            chunks = reader.content(member.size)
            if member.kind == tar.FILE and member.name not in (DURATION, LOG):
                yield self._path(member), chunks
            for _ in chunks:  # whatever the caller left unread
                pass
