"""Whether the last commit has a file, with the same bytes."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Iterator

from xxhash import xxh3_128

from ..base import layout
from . import entries, git
from .entries import Entry, Table
from .ignore import Ignore


def holds(found: Table, ignore: Ignore) -> set[str]:
    """Those of these files and links that it has, at the same path."""
    by_repo: dict[str, Table] = {}
    for path, entry in found.items():
        if isinstance(repo := ignore.rules(layout.parent(path)).repo, git.Repo):
            by_repo.setdefault(repo.top, {})[path] = entry
    return {path for top, each in by_repo.items() for path in _in_repo(top, each)}


def _in_repo(top: str, found: Table) -> Iterator[str]:
    scope = os.path.commonpath([path[len(top) :] for path in found]) or "."
    listed = git.run(top, "ls-tree", "-r", "-z", "HEAD", "--", scope, check=False) or ""
    rows = (row.split("\t", 1) for row in listed.split("\0") if row)
    blobs = {top + path: head.split() for head, path in rows}
    paths = sorted(path for path in blobs.keys() & found if blobs[path][1] == "blob")
    digests = _digests(top, [blobs[path][2] for path in paths]) if paths else ()
    return (path for path, d in zip(paths, digests, strict=False) if d == _as_blob(found[path]))


def _as_blob(entry: Entry) -> str:
    if entries.is_link(entry):
        return xxh3_128(os.fsencode(entries.target(entry))).hexdigest()
    return entries.content(entry)


def _digests(folder: str, blobs: list[str]) -> Iterator[str]:
    """Ours, since a file that a task has overwritten is known by no other."""
    argv, pipe = git.command(folder, True, "cat-file", "--batch"), subprocess.PIPE
    env = git.environment() | {"GIT_NO_LAZY_FETCH": "1"}  # or a partial clone would fetch
    with subprocess.Popen(argv, env=env, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as cat:
        assert cat.stdin
        assert cat.stdout
        for blob in blobs:
            try:
                os.write(cat.stdin.fileno(), f"{blob}\n".encode())
            except BrokenPipeError:
                return
            header, hasher = cat.stdout.readline().split(), xxh3_128()
            size = int(header[2]) if len(header) == 3 else -1
            while size > 0 and (chunk := cat.stdout.read(min(size, 1 << 20))):
                hasher.update(chunk)
                size -= len(chunk)
            yield hasher.hexdigest() if size == 0 and cat.stdout.read(1) else ""
