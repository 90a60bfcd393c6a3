"""Writes a commit's files, with its submodules.

They are read as blobs, because a checkout would let this machine's line endings and filters in.
"""

from __future__ import annotations

import contextlib
import os
import subprocess
from collections.abc import Iterator

from vxgen_runtime.base import layout
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.files.inputs import NEVER_IN_MODULES

from ..discover.intent import is_local_path, public
from . import tree, upstream

_LINK, _SUBMODULE, _EXECUTABLE = "120000", "160000", "100755"
_MAX_NESTING = 16


def export(url: str, commit: str, inside: str, target: str, skip: tree.Skip) -> None:
    """`inside` is the folder of the repository that becomes `target`."""
    os.makedirs(target)
    links: dict[str, str] = {}
    _export(url, commit, "", inside, target, links, depth=0)
    if inside and not (links or os.listdir(target)):
        raise UserError(f"{public(url)} has no folder {inside} at {commit[:12]}")
    for top, _, names in os.walk(target):
        for path in (f"{top}/{name}" for name in names):
            if tree.is_skipped(os.path.relpath(path, target), skip):
                os.unlink(path)
                with contextlib.suppress(OSError):  # unless there is more in it
                    for folder in layout.lineage(os.path.relpath(path, target))[1:-1]:
                        os.rmdir(f"{target}/{folder}")
    links = {path: to for path, to in links.items() if not tree.is_skipped(path, skip)}
    for path, to in links.items():  # last, so that nothing is written through one
        tree.check_link(path, to)
        os.makedirs(os.path.dirname(f"{target}/{path}"), exist_ok=True)
    for path, to in links.items():
        os.symlink(to, f"{target}/{path}")


def _export(
    url: str, commit: str, at: str, inside: str, target: str, links: dict[str, str], depth: int
) -> None:
    if depth > _MAX_NESTING:
        raise UserError(f"its submodules nest more than {_MAX_NESTING} deep")
    repository, blobs = upstream.repository(url, commit), []
    for row in upstream.run("-C", repository, "ls-tree", "-r", "-z", commit).split("\0")[:-1]:
        head, _, path = row.partition("\t")
        (mode, _, name), whole = head.split(), at + path
        if {"", ".", "..", ".git"} & set(path.lower().split("/")):
            raise UserError(f"{public(url)} has the unsafe path {path!r}")
        if mode == _SUBMODULE and (layout.within(whole, inside) or layout.within(inside, whole)):
            below = _submodule_url(repository, commit, url, path)
            _export(below, name, f"{whole}/", inside, target, links, depth + 1)
        elif whole.startswith(layout.prefix(inside)) and NEVER_IN_MODULES.isdisjoint(
            path.split("/")
        ):
            blobs.append((mode, name, whole[len(layout.prefix(inside)) :]))
    with upstream.start("-C", repository, "cat-file", "--batch", stdin=subprocess.PIPE) as git:
        for mode, name, path in blobs:
            if mode == _LINK:
                links[path] = os.fsdecode(b"".join(_blob(git, name, repository)))
                continue
            os.makedirs(os.path.dirname(f"{target}/{path}"), exist_ok=True)
            with open(f"{target}/{path}", "xb") as file:
                file.writelines(_blob(git, name, repository))
                os.fchmod(file.fileno(), 0o755 if mode == _EXECUTABLE else 0o644)


def _blob(git: subprocess.Popen[bytes], name: str, repository: str) -> Iterator[bytes]:
    assert git.stdin
    assert git.stdout
    git.stdin.write(f"{name}\n".encode())
    git.stdin.flush()
    header = git.stdout.readline().split()
    size = int(header[2]) if len(header) == 3 else -1
    while size > 0 and (chunk := git.stdout.read(min(size, 1 << 20))):
        size -= len(chunk)
        yield chunk
    if size or git.stdout.read(1) != b"\n":
        raise UserError(f"the cached commit is damaged; delete {repository}")


def _submodule_url(repository: str, commit: str, parent: str, path: str) -> str:
    try:
        listed = upstream.run(
            "-C", repository, "config", "-z", "--list", f"--blob={commit}:.gitmodules"
        )
    except UserError:
        listed = ""
    settings = dict(row.partition("\n")[::2] for row in listed.split("\0"))
    names = [key[:-5] for key, value in settings.items() if key.endswith(".path") and value == path]
    url = settings.get(f"{names[0]}.url", "") if names else ""
    if url.startswith(("./", "../")):
        return _relative_to(parent, url)
    if not url or url.startswith("-") or (_is_on_disk(url) and not _is_on_disk(parent)):
        raise UserError(
            f"the submodule {path} has no usable URL in .gitmodules (found {public(url)!r})"
        )
    return url


def _is_on_disk(url: str) -> bool:
    return is_local_path(url) or url.startswith("file:")


def _relative_to(parent: str, url: str) -> str:
    if is_local_path(parent):
        return os.path.normpath(f"{parent}/{url}")
    if "://" in parent:
        end = parent.find("/", parent.index("://") + 3) % (len(parent) + 1)
        return parent[:end] + os.path.normpath(f"/{parent[end:].lstrip('/')}/{url}")
    host, _, path = parent.partition(":")
    return f"{host}:{os.path.normpath(f'{path}/{url}')}"
