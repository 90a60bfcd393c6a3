"""Jest, which begins by making an index of every file in its project, built ones too.

It looks for its last index, goes through the folders, reads each script that is new to it, and if
there was one, writes the index again. Only then does it run a test.
"""

from __future__ import annotations

from ..base import storage

INDEX = "haste-map-"  # how the name of that file begins
INDEXING = "jest's index"  # as a reader


def is_its_process(tid: int) -> bool:
    """Before version 30, `find` goes through the folders."""
    words = storage.read(f"/proc/{tid}/cmdline") or b""
    return b"jest" in words or words.startswith(b"find\0")
