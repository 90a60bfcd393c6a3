"""The ways to read a row of a trace, other than whole. A shape stores these as they are."""

from __future__ import annotations

from vxgen_runtime.base import digest, storage
from vxgen_runtime.files import entries
from vxgen_runtime.files.entries import Entry
from vxgen_runtime.model.hints import Iterable

# With these two, the task went on to write the path.
UNLESS_OWN = "o"  # as absent, while what is there is as the task left it
PRESENCE = "p"  # without its bytes, which the task replaced unread
WHOLE = "w"  # of a listing: with the outputs of other tasks, since the task would read them

EXISTS = "e"  # of a file: without its bytes
SCOPE, VERSIONLESS = "s", "v"  # of a manifest: see `tools.readers`
_COMMAND = (
    "c"  # in `node_modules/.bin`: as absent, unless it runs something other than what follows
)
_BY_WIDTH = EXISTS, SCOPE, VERSIONLESS
_AMONG = "n"  # of a listing or a share of the lockfile: only the names that follow


def among(names: Iterable[str]) -> str:
    return _AMONG + "\n".join(sorted(names))


def names_of(reading: str) -> set[str] | None:
    return set(reading[1:].split("\n")) if reading.startswith(_AMONG) else None


def command(path: str) -> str:
    """So the trace also holds where nothing has been installed yet."""
    from vxgen_runtime.tools import node_modules

    target = node_modules.target_of(path)
    return _COMMAND + (target and digest.of_fields(target))


def is_command(reading: str) -> bool:
    return reading.startswith(_COMMAND)


def is_partial(reading: str) -> bool:
    return reading in _BY_WIDTH or reading.startswith(_AMONG)


def widest(several: Iterable[str]) -> str:
    """One that covers all of these, which are for the same row."""
    found = set(several)
    if found.issubset(_BY_WIDTH):
        return max(found, key=_BY_WIDTH.index)
    if all(each.startswith(_AMONG) for each in found):
        return among({name for each in found for name in names_of(each) or ()})
    return WHOLE * (WHOLE in found)


def stem(name: str) -> str:
    """A resolver tries extensions, and esbuild ignores case."""
    return (name[:1] + name[1:].partition(".")[0]).lower()


def of_file(path: str, state: Entry, reading: str) -> Entry:
    if is_command(reading):
        return "" if not state or command(path) == reading else state
    if not entries.is_file(state) or reading in ("", UNLESS_OWN):
        return state
    if reading == PRESENCE:
        return entries.file(0, "")
    if reading == EXISTS or not entries.mode(state):  # which cannot be read
        return entries.file(entries.mode(state), "")
    return entries.file(0o644, digest.of_fields(of_bytes(storage.read(path) or b"", reading)))


def of_bytes(data: bytes, reading: str) -> str:
    """The part of a file that counts."""
    from vxgen_runtime.tools import readers

    parts = {SCOPE: readers.as_a_scope, VERSIONLESS: readers.without_versions}
    return "" if reading in (EXISTS, PRESENCE) else parts.get(reading, ascii)(data)
