"""The only code that changes `modules/`. It keeps a receipt for each folder that it places."""

from __future__ import annotations

import os
import shutil
from collections.abc import Collection
from typing import TYPE_CHECKING

from vxgen_runtime.base import layout, storage
from vxgen_runtime.base.errors import print_warning
from vxgen_runtime.files import discard, git, outputs
from vxgen_runtime.files.discard import Claim
from vxgen_runtime.files.ignore import Ignore
from vxgen_runtime.files.inputs import NEVER_IN_MODULES

from ..discover.intent import FOLDER, VENDORED, Module
from . import tree
from .tree import Tree

if TYPE_CHECKING:
    from vxgen_runtime.files.entries import Table

_RECEIPTS = f"{layout.STATE}/modules"
_IGNORE = f"{FOLDER}/.gitignore"
_BEGIN, _END = b"# vxgen sync keeps the lines from here", b"# to here"


def _block(lines: list[bytes]) -> slice:
    whole = _BEGIN in lines and _END in lines
    return slice(lines.index(_BEGIN), lines.index(_END) + 1) if whole else slice(0, 0)


def placed() -> list[str]:
    """By their receipts, or else by our lines in the ignore file, which outlast `.vx/`."""
    lines = (storage.read(_IGNORE) or b"").splitlines()
    listed = {os.fsdecode(each).strip("/") for each in lines[_block(lines)][1:-1]}
    ours = {name for name in listed.intersection(storage.names(FOLDER)) if not _is_tracked(name)}
    return sorted(ours | {n for n in storage.names(_RECEIPTS) if not n.endswith(storage.TEMPORARY)})


def _is_tracked(name: str) -> bool:
    return Ignore().tracks(f"{FOLDER}/{name}")


def _is_unknown_to_git(name: str) -> bool:
    """Git tracks none of its files, and does not ignore them all."""
    folder = f"{FOLDER}/{name}"
    if name in NEVER_IN_MODULES or not storage.names(folder) or _is_tracked(name):
        return False
    return bool(git.run("", "ls-files", "--others", "--exclude-standard", folder, check=False))


def strays(wanted: Collection[str]) -> list[str]:
    """The folders that are no module, and that we placed or git knows nothing of."""
    ours = placed()
    return [
        f"{FOLDER}/{name}"
        for name in sorted(set(storage.names(FOLDER)).difference(wanted))
        if name in ours or _is_unknown_to_git(name)
    ]


def note(name: str, content: Tree) -> None:
    storage.dump(f"{_RECEIPTS}/{name}", content)


def disown(name: str) -> None:
    storage.remove(f"{_RECEIPTS}/{name}")


def _claim(name: str, why: str, written: Table) -> Claim:
    return Claim(owner=name, why=why, ignore=Ignore(), warn=print_warning, written=written)


def _set_aside(name: str, coming: Tree, staging: str) -> None:
    """Moves the folder into `staging`, which is about to go, after rescuing any work in it."""
    folder = f"{FOLDER}/{name}"
    if os.path.islink(folder) or os.path.isfile(folder):
        discard.rescue([folder], _claim(name, "was in the way and", {}))
    elif os.path.isdir(folder):
        ours, present = storage.load(f"{_RECEIPTS}/{name}") or {}, tree.read(folder)
        found = outputs.table_of(f"{folder}/{path}" for path in present)
        known = {f"{folder}/{p}" for p, e in present.items() if e in (ours.get(p), coming.get(p))}
        written = {path: found[path] for path in known & found.keys()}
        claim = _claim(name, "differed from the lock and", written)
        walked = os.walk(folder)
        if clones := [f"{top}/.git" for top, folders, files in walked if ".git" in folders + files]:
            discard.rescue(clones, claim)
        discard.discard_folder(folder, found, claim, f"{staging}/.old-{name}")


def remove_scaffold(name: str, path: str, text: bytes) -> None:
    """With its folder, if it is as we wrote it and alone there."""
    folder, file = os.path.split(path)
    if storage.names(folder) == [file] and storage.read(path) == text:
        found = outputs.table_of([path, folder])
        discard.discard(found, _claim(name, "was in the way and", found))


def swap_in(name: str, content: Tree, staging: str) -> None:
    _set_aside(name, content, staging)
    os.makedirs(FOLDER, exist_ok=True)
    shutil.move(f"{staging}/{name}", f"{FOLDER}/{name}")
    note(name, content)


def remove(name: str, staging: str) -> None:
    _set_aside(name, {}, staging)
    disown(name)


def keep_ignore_file(modules: Collection[Module]) -> None:
    """Lines outside our block are the user's."""
    old = storage.read(_IGNORE)
    lines = (old or b"").splitlines()
    del lines[_block(lines)]
    # One that has left the manifest stays hidden from git until it is removed.
    left = set(placed()).intersection(storage.names(FOLDER)) - {each.name for each in modules}
    fetched = [*(each.name for each in modules if each.kind != VENDORED), *sorted(left)]
    lines += (
        [_BEGIN, *(os.fsencode(f"/{each}/") for each in fetched), _END] if modules or left else []
    )
    if lines != (old or b"").splitlines():
        storage.write(_IGNORE, b"".join(line + b"\n" for line in lines))
