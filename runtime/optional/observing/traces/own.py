"""What an observed task has made beyond its declared outputs, while it is as the task left it."""

from __future__ import annotations

import marshal
import os

from vxgen_runtime.base import digest
from vxgen_runtime.files import entries, witness
from vxgen_runtime.files.ignore import Ignore
from vxgen_runtime.model.hints import Iterable
from vxgen_runtime.records.record import Record


def packed(paths: Iterable[str]) -> bytes:
    """For `Record.own`."""
    found = {path: sig for path in paths if (sig := witness.of(path))}
    return marshal.dumps(found) if found else b""


def unchanged(record: Record, ignore: Ignore) -> set[str]:
    """A file that git has come to track is a source, as a test's snapshot is."""
    known, produced, found = record.own_beyond(), None, set()
    for path, sig in known.items():
        now = witness.of(path)
        if now and now != sig and not is_folder(path):
            produced = record.produced() if produced is None else produced
            now = sig if _has_content(path, produced.get(path)) else None
        if now and (ignore.ignores(path) or is_folder(path) or not ignore.tracks(path)):
            found.add(path)
    return found


def is_folder(path: str) -> bool:
    return os.path.isdir(path) and not os.path.islink(path)


def _has_content(path: str, entry: str | None) -> bool:
    if entry is None or os.path.islink(path):
        return entries.is_link(entry) and entry == entries.link(os.readlink(path))
    return entries.is_file(entry) and digest.of_file(path) == entries.content(entry)
