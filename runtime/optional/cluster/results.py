"""Brings back what an action made, under the same rules as an archive from the cache."""

from __future__ import annotations

import os
import shutil
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from vxgen_runtime.base import layout
from vxgen_runtime.cache import rules
from vxgen_runtime.cache.tar import BadArchive
from vxgen_runtime.files import entries
from vxgen_runtime.files.outputs import OutputFiles

from . import merkle, messages
from .action import WORKSPACE
from .blobs import Blobs
from .merkle import Digest
from .settings import ClusterError

_MAX_TREE = 256 << 20
_KINDS = {"f": entries.file(0, ""), "l": entries.link(""), "d": entries.folder(0)}


def digest_of(node: Any) -> Digest:
    return node.hash, node.size_bytes


def _entries(result: Any, blobs: Blobs) -> Iterator[tuple[str, str, Any]]:
    """(path, "f" | "l" | "d", node)."""
    yield from ((each.path, "f", each) for each in result.output_files)
    yield from ((each.path, "l", each) for each in result.output_symlinks)
    for top in result.output_directories:
        if top.tree_digest.size_bytes > _MAX_TREE:
            raise BadArchive("its listing is too large")
        tree = messages.decode("Tree", b"".join(blobs.read(digest_of(top.tree_digest))))
        children = {merkle.of_bytes(each): each for each in (*tree.children, b"")}
        pending = [(top.path, tree.root)]
        while pending:
            path, data = pending.pop()
            folder = messages.decode("Directory", data)
            yield path, "d", None
            yield from ((f"{path}/{each.name}", "f", each) for each in folder.files)
            yield from ((f"{path}/{each.name}", "l", each) for each in folder.symlinks)
            for each in folder.directories:
                if digest_of(each.digest) not in children:
                    raise BadArchive("its listing lacks a folder")
                pending.append((f"{path}/{each.name}", children[digest_of(each.digest)]))


def _select(result: Any, blobs: Blobs, outputs: OutputFiles) -> dict[str, tuple[str, Any]]:
    found, size = {}, 0
    for count, (path, kind, node) in enumerate(_entries(result, blobs)):
        rules.check_totals(count, size)
        name = path.removeprefix(WORKSPACE)
        if name != path and outputs.has(name):
            rules.check_entry(outputs, *outputs.locate(name), node.target if kind == "l" else None)
            found[name] = kind, node
            size += node.digest.size_bytes if kind == "f" else 0
    rules.check_tree({path: _KINDS[kind] for path, (kind, _) in found.items()})
    return found


def fetch(result: Any, blobs: Blobs, outputs: OutputFiles, scratch: str) -> dict[str, bool]:
    """Into `scratch`. Returns the paths, each to whether it is a folder."""
    try:
        found = _select(result, blobs, outputs)
    except BadArchive as error:
        raise ClusterError(f"its result cannot be used: {error}", lasting=False) from None
    copies = defaultdict(list)
    for path, (kind, node) in found.items():
        os.makedirs(f"{scratch}/{path if kind == 'd' else layout.parent(path)}", exist_ok=True)
        if kind == "f":
            copies[digest_of(node.digest)].append(f"{scratch}/{path}")
    for digest, chunks in blobs.download(copies):
        first, *others = copies[digest]
        with open(first, "xb") as file:
            file.writelines(chunks)
        for path in others:
            shutil.copyfile(first, path)
    for path, (kind, node) in found.items():
        if kind == "l":
            os.symlink(node.target, f"{scratch}/{path}")
        elif kind == "f" and node.is_executable:
            mode = os.stat(f"{scratch}/{path}").st_mode
            os.chmod(f"{scratch}/{path}", mode | (mode & 0o444) >> 2)
    return {path: kind == "d" for path, (kind, _) in found.items()}
