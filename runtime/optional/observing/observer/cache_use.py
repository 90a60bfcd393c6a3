"""What a command does with tools' caches, which are in no trace but make a run warm."""

from __future__ import annotations

import os
from stat import S_ISREG

from vxgen_runtime.base import digest
from vxgen_runtime.files.witness import signature

from ..traces import states

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..traces.seen import Seen


def look(seen: Seen, path: str, opened: bool) -> None:
    if path in seen.cache_writes:
        return
    if path not in seen.cached:
        try:
            status = os.lstat(path)
        except OSError:
            return
        if not S_ISREG(status.st_mode):
            return
        seen.cached[path] = signature(status)
    if opened:
        seen.cache_reads.add(path)


def write(seen: Seen, path: str) -> None:
    if path not in seen.cache_writes:
        seen.cache_writes[path] = states.signature_of(path)
        if path in seen.cache_reads:
            seen.cache_bytes[path] = digest.of_file(path)
