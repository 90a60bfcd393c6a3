"""A tree of files as the protocol's directories, and the blobs that it is made of."""

from __future__ import annotations

import hashlib
import os
from stat import S_ISDIR, S_ISLNK, S_ISREG
from typing import Any

from vxgen_runtime.base import digest, layout, storage
from vxgen_runtime.base.locks import Lock
from vxgen_runtime.files import witness

from . import messages

Digest = tuple[str, int]
Source = bytes | str  # the bytes, or the path of a file that has them
Sources = dict[Digest, Source]


def wire(blob: Digest) -> dict[str, Any]:
    return {"hash": blob[0], "size_bytes": blob[1]}


def of_bytes(data: bytes) -> Digest:
    return hashlib.sha256(data).hexdigest(), len(data)


class Tree:
    def __init__(self) -> None:
        # By name: a folder still open, or (the field of its Directory, its node).
        self._root: dict[str, Any] = {}
        self.sources: Sources = {}

    def keep(self, data: bytes) -> Digest:
        found = of_bytes(data)
        self.sources[found] = data
        return found

    def folder(self, path: str) -> dict[str, Any]:
        here = self._root
        for name in filter(None, path.split("/")):
            if not isinstance(here.get(name), dict):  # even a link, if files lie behind it
                here[name] = {}
            here = here[name]
        return here

    def _put(self, path: str, field: str, **node: Any) -> None:
        self.folder(layout.parent(path)).setdefault(os.path.basename(path), (field, node))

    def link(self, path: str, target: str) -> None:
        self._put(path, "symlinks", target=target)

    def graft(self, path: str, sealed: Digest) -> None:
        self._put(path, "directories", digest=wire(sealed))

    def add(self, path: str, source: str, status: os.stat_result) -> None:
        if S_ISDIR(status.st_mode):
            self.folder(path)
        elif S_ISLNK(status.st_mode):
            self.link(path, os.readlink(source))
        elif S_ISREG(status.st_mode):
            with open(source, "rb") as file:
                found = hashlib.file_digest(file, "sha256").hexdigest(), status.st_size
            self.sources[found] = source
            self._put(path, "files", digest=wire(found), is_executable=bool(status.st_mode & 0o100))

    def seal(self, folder: dict[str, Any] | None = None) -> Digest:
        fields: dict[str, list[Any]] = {"files": [], "directories": [], "symlinks": []}
        for name, each in sorted((self._root if folder is None else folder).items()):
            if isinstance(each, dict):
                each = "directories", {"digest": wire(self.seal(each))}
            field, node = each
            fields[field].append({"name": name, **node})
        return self.keep(messages.encode("Directory", **fields))


def of_package(folder: str) -> tuple[Digest, Sources]:
    """An installed package. It is hashed again only if `stat` shows a change."""
    memo = f"{layout.PACKAGES}/{digest.of_fields(folder)}"
    with Lock(memo):  # or every task that starts at once would hash it
        stored = storage.load(memo)
        if not (stored and witness.holds(stored[0], {})):
            seen, tree, pending = witness.Witness(), Tree(), [""]
            while pending:
                here = pending.pop()
                for name in seen.listdir(f"{folder}/{here}"):
                    status = os.lstat(source := f"{folder}/{here}{name}")
                    seen.present[source] = witness.signature(status)
                    tree.add(here + name, source, status)
                    pending += [f"{here}{name}/"] * S_ISDIR(status.st_mode)
            stored = seen.seal(), tree.seal(), tree.sources
            storage.remember(memo, stored)
    return stored[1], stored[2]
