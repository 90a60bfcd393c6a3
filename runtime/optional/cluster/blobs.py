"""The cluster's content-addressed storage: small blobs in batches, large ones streamed."""

from __future__ import annotations

import hashlib
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from .connection import Connection, check
from .merkle import Digest, Source, wire
from .settings import ClusterError

_OVERHEAD = 256  # of one blob in a batch: its digest, its status and their framing
_CHUNK = 1 << 20


def _patience(size: int) -> float:
    return 60 + size / 50_000


def _batches(
    digests: Iterable[Digest], limit: int, weight: Callable[[Digest], int]
) -> Iterator[list[Digest]]:
    batch: list[Digest] = []
    total = 0
    for each in digests:
        if batch and total + weight(each) > limit - _OVERHEAD:
            yield batch
            batch, total = [], 0
        batch.append(each)
        total += weight(each)
    yield from [batch] if batch else []


def _chunks(source: Source, size: int) -> Iterator[bytes]:
    if isinstance(source, bytes):
        yield from (source[at : at + size] for at in range(0, len(source), size))
        return
    with open(source, "rb") as file:
        yield from iter(lambda: file.read(size), b"")


class Blobs:
    def __init__(self, connection: Connection) -> None:
        self._connection, self._limit = connection, connection.batch_limit
        self.sent = 0

    def _resource(self, *parts: object) -> str:
        return "/".join(map(str, filter(None, (self._connection.instance, *parts))))

    def _split(self, digests: Iterable[Digest]) -> tuple[Iterator[list[Digest]], list[Digest]]:
        """(batches of the small, the large)."""
        small = {
            each: each[1] + 2 * _OVERHEAD <= min(self._limit, _CHUNK) for each in digests if each[1]
        }
        batches = _batches(filter(small.get, small), self._limit, lambda each: each[1] + _OVERHEAD)
        return batches, [each for each in small if not small[each]]

    def upload(self, sources: Mapping[Digest, Source]) -> None:
        """Only what the server lacks."""
        call, missing = self._connection.call, list[Digest]()
        for batch in _batches(sources, self._limit, lambda _: _OVERHEAD):
            reply = call(
                "FindMissingBlobs",
                blob_digests=list(map(wire, batch)),
            )
            missing += [(each.hash, each.size_bytes) for each in reply.missing_blob_digests]
        batches, large = self._split(filter(sources.__contains__, missing))
        for batch in batches:
            blobs = [
                {"digest": wire(each), "data": b"".join(_chunks(sources[each], _CHUNK))}
                for each in batch
            ]
            for reply in call(
                "BatchUpdateBlobs",
                _patience(self._limit),
                requests=blobs,
            ).responses:
                check(reply.status, "it refused a blob")
        for each in large:
            self._connection.write(self._writes(each, sources[each]), _patience(each[1]))
        self.sent += sum(size for _, size in missing)

    def _writes(self, digest: Digest, source: Source) -> Iterator[dict[str, Any]]:
        name, at = self._resource("uploads", uuid.uuid4(), "blobs", *digest), 0
        for chunk in _chunks(source, min(_CHUNK, self._limit // 2)):
            done = at + len(chunk) >= digest[1]
            yield {"resource_name": name, "write_offset": at, "data": chunk, "finish_write": done}
            at += len(chunk)

    def download(self, digests: Iterable[Digest]) -> Iterator[tuple[Digest, Iterator[bytes]]]:
        """Each blob's chunks, which raise at their end if they do not have its digest."""
        wanted = dict.fromkeys(digests)
        yield from ((each, iter(())) for each in wanted if not each[1])
        batches, large = self._split(wanted)
        for batch in batches:
            reply = self._connection.call(
                "BatchReadBlobs",
                _patience(self._limit),
                digests=list(map(wire, batch)),
            )
            for each in reply.responses:
                check(each.status, "an output is missing from its storage")
            found = {each.digest.hash: each.data for each in reply.responses}
            yield from ((each, _verified(each, [found.get(each[0], b"")])) for each in batch)
        for each in large:
            replies = self._connection.stream(
                "Read", _patience(each[1]), resource_name=self._resource("blobs", *each)
            )
            yield each, _verified(each, (reply.data for reply in replies))

    def read(self, digest: Digest) -> Iterator[bytes]:
        return (chunk for _, chunks in self.download([digest]) for chunk in chunks)


def _verified(digest: Digest, chunks: Iterable[bytes]) -> Iterator[bytes]:
    hasher, size = hashlib.sha256(), 0
    for chunk in chunks:
        hasher.update(chunk)
        if (size := size + len(chunk)) > digest[1]:
            break
        yield chunk
    if (hasher.hexdigest(), size) != digest:
        raise ClusterError("an output is missing from its storage, or damaged", lasting=False)
