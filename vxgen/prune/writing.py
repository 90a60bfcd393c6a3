"""Writes the pruned workspace, in place of what an earlier prune wrote."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable, Iterator

from xxhash import xxh3_128_hexdigest

from vxgen_runtime.base import digest, layout, storage
from vxgen_runtime.base.errors import UserError, print_warning
from vxgen_runtime.base.report import some
from vxgen_runtime.files import discard, outputs
from vxgen_runtime.files.discard import Claim
from vxgen_runtime.files.ignore import Ignore

from ..dataclass import dataclass
from ..discover import npm
from .contents import Contents

_FOLDER = "folder"


@dataclass(frozen=True)
class _File:
    source: str
    data: bytes | None

    def state(self) -> str:
        return _state(self.source) if self.data is None else xxh3_128_hexdigest(self.data)


def _state(path: str) -> str:
    """Empty if nothing is there."""
    if os.path.islink(path):
        return f"link {os.readlink(path)}"
    if os.path.isdir(path):
        return _FOLDER
    return digest.of_file(path) if os.path.isfile(path) else "other" * os.path.lexists(path)


def _laid_out(found: Contents, docker: bool) -> dict[str, _File]:
    """With `docker`, `json/` is enough to install, and `full/` is to be copied over that."""
    places = [("", found.lockfiles | found.install | found.build)]
    if docker:
        top = found.lockfiles | {p: each for p, each in found.install.items() if p == npm.PNPM}
        full = found.install | found.build
        first = {**found.programs, **found.lockfiles, **found.install}
        places = [("", top), ("json/", first), ("full/", full)]
    return {
        lead + path: _File(path, data) for lead, files in places for path, data in files.items()
    }


def _above(paths: Iterable[str]) -> set[str]:
    return {each for path in paths for each in layout.lineage(path)[1:-1]}


def _present(out: str, paths: set[str]) -> dict[str, str]:
    """The state of each, and of the folders on the way. What lies behind a link is not in `out`."""
    found: dict[str, str] = {"": _FOLDER}
    for path in sorted(paths | _above(paths)):
        if found.get(layout.parent(path)) == _FOLDER and (state := _state(f"{out}/{path}")):
            found[path] = state
    return found


def write(out: str, found: Contents, docker: bool, makes_way: bool) -> None:
    """`makes_way`: anyone else's file that is in the way is rescued. Otherwise it is an error."""
    files, memo = _laid_out(found, docker), f"{layout.STATE}/pruned/{digest.of_fields(out)}"
    wanted = {path: each.state() for path, each in files.items()}
    needed = wanted | dict.fromkeys(_above(wanted), _FOLDER)
    leads = ("json/", "full/") if docker else ("",)
    stale = {lead + path for lead in leads for path in found.unwanted if makes_way}
    earlier: dict[str, str] = storage.load(memo) or {}
    present = _present(out, {*wanted, *earlier, *stale})
    folders = {path for path, state in present.items() if state == _FOLDER}
    ours = {p for p in present.keys() - folders if present[p] in (earlier.get(p), wanted.get(p))}
    foreign = (present.keys() - folders - ours) & (needed.keys() | stale)
    # A file may replace a folder that holds nothing but ours.
    displaced = {path for path in folders if needed.get(path, _FOLDER) != _FOLDER}
    foreign |= {p for each in displaced for p in _files_in(out, each)} - ours
    if foreign and not makes_way:
        raise UserError(
            f"{out} has other versions of {some(sorted(foreign))};"
            " remove that folder, or choose another with --out-dir"
        )
    layout.prepare()
    storage.remember(memo, earlier | wanted)
    place = os.path.relpath(out) if layout.within(out, os.getcwd()) else out
    old = outputs.table_of(f"{place}/{path}" for path in ours)
    claim = Claim(
        owner="prune", why="was in the way and", ignore=Ignore(), warn=print_warning, written=old
    )
    discard.discard(old | outputs.table_of(f"{place}/{path}" for path in foreign), claim)
    emptied = (folders & earlier.keys() | _above(ours | foreign)) - needed.keys()
    emptied_too = (top for each in displaced for top, _, _ in os.walk(f"{out}/{each}"))
    discard.prune({*(f"{out}/{each}" for each in emptied | _above(emptied)), *emptied_too})
    for path, each in files.items():
        target = f"{out}/{path}"
        os.makedirs(target if wanted[path] == _FOLDER else os.path.dirname(target), exist_ok=True)
        if each.data is not None:
            storage.write(target, each.data)
        elif wanted[path] != _FOLDER:
            shutil.copy2(each.source, target, follow_symlinks=False)
    storage.remember(memo, wanted)


def _files_in(out: str, folder: str) -> Iterator[str]:
    for entry in list(os.scandir(f"{out}/{folder}")):
        path = f"{folder}/{entry.name}"
        yield from _files_in(out, path) if entry.is_dir(follow_symlinks=False) else [path]
