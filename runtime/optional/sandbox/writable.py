"""Makes the `allowWrite` paths that are missing, since only what exists can be mounted.

A name such as `cache.v2` may mean a file or a folder. It starts as an empty placeholder file, and
the trace shows whether the command wanted that.
"""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Sequence

from vxgen_runtime.base import layout
from vxgen_runtime.base.locks import Lock
from vxgen_runtime.files import discard, entries

from . import trace
from .policy import Policy
from .trace import Access


def _lock(path: str, shared: bool = False) -> Lock:
    return Lock(f"allowWrite {path}", shared)


@contextlib.contextmanager
def made(policy: Policy) -> Iterator[list[str]]:
    """Yields the placeholders. Meanwhile no other task takes back one that this task mounts."""
    with contextlib.ExitStack() as locks:
        placeholders = []
        for path in policy.write:
            locks.enter_context(_lock(path, shared=True))
            if os.path.lexists(path):
                continue
            os.makedirs(os.path.dirname(path), exist_ok=True)
            with contextlib.suppress(FileExistsError):
                if path in policy.files:
                    open(path, "x").close()
                    placeholders.append(path)
                else:
                    os.mkdir(path)
        yield placeholders


def settle(
    placeholders: Sequence[str], accesses: Sequence[Access], claim: discard.Claim
) -> list[str]:
    """Takes back those that were not written. Returns the ones that are now folders instead."""
    folders = []
    for path in placeholders:
        uses = [each for each in accesses if _reaches(each, path)]
        if any(each.kind == trace.WRITE and not each.error for each in uses):
            continue
        if (lock := _lock(path)).try_acquire():
            try:
                if _remove_if_empty(path, claim) and any(map(_needs_folder, uses)):
                    os.mkdir(path)
                    folders.append(path)
            finally:
                lock.release()
    return folders


def _reaches(access: Access, path: str) -> bool:
    named = os.path.basename(path) in access.what  # spares most of them a `realpath`
    return named and layout.within(os.path.realpath(access.what), path)


def _needs_folder(access: Access) -> bool:
    """Tools probe below any path that they meet, so a probe shows nothing."""
    return access.kind != trace.PROBE and access.error in ("ENOTDIR", "EEXIST")


def _remove_if_empty(placeholder: str, claim: discard.Claim) -> bool:
    if empty := os.path.isfile(placeholder) and not os.lstat(placeholder).st_size:
        ours = {placeholder: entries.file(0, entries.NO_BYTES)}
        discard.discard(ours, claim.replace(written=ours))
    return empty
