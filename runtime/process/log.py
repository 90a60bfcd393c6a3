"""A task's output, in bounded memory: its beginning and its end."""

from __future__ import annotations

from ..model.hints import Mapping

_HEAD, _TAIL = 1 << 20, 3 << 20
_SHORTEST_SECRET = 6  # masking `1` or `true` would shred the log and hide nothing


class Log:
    def __init__(self) -> None:
        self._data = bytearray()
        self._dropped = 0

    def add(self, chunk: bytes) -> None:
        self._data += chunk
        if len(self._data) > _HEAD + 2 * _TAIL:
            self._trim()

    def _trim(self) -> None:
        excess = max(0, len(self._data) - _HEAD - _TAIL)
        del self._data[_HEAD : _HEAD + excess]
        self._dropped += excess

    def text(self) -> bytes:
        self._trim()
        note = b"\n[vxgen: log truncated; %d bytes omitted here]\n" % self._dropped
        return bytes(self._data[:_HEAD] + (note if self._dropped else b"") + self._data[_HEAD:])


def masked(text: bytes, variables: Mapping[str, str]) -> bytes:
    """For a log that is stored, and may travel to other machines."""
    for name, value in sorted(variables.items(), key=lambda item: -len(item[1])):
        if len(value) >= _SHORTEST_SECRET:
            text = text.replace(value.encode(errors="surrogateescape"), f"[${name}]".encode())
    return text
