"""How a path stands, as far as a command that looks at it can tell."""

from __future__ import annotations

import os
from stat import S_ISDIR, S_ISLNK, S_ISREG

from vxgen_runtime.base import digest, layout
from vxgen_runtime.cache.rules import stored_target
from vxgen_runtime.files import entries, witness
from vxgen_runtime.files.entries import Entry
from vxgen_runtime.files.snapshot import Reader
from vxgen_runtime.files.witness import Witness, signature

Names = dict[str, str]  # to FOLDER, LINK or OTHER

ABSENT = ""
IS_FOLDER = entries.folder(0o755)  # its mode follows each machine's umask
FOLDER, LINK, OTHER = "d", "l", "f"


def of(path: str, reader: Reader, seen: Witness | None) -> Entry:
    try:
        status = os.lstat(path or ".")
    except OSError:
        if seen:
            _note_absence(path, seen)
        return ABSENT
    if seen:
        seen.present[path or "./"] = signature(status)
    if S_ISDIR(status.st_mode):
        return IS_FOLDER
    if not S_ISLNK(status.st_mode):
        return _file(path, status, reader)
    link = entries.link(stored_target(os.readlink(path)))
    if layout.within(os.path.realpath(path), os.getcwd()):
        return link  # what it leads to counts under its own path
    if seen:
        seen.follow(path)
    if not os.path.isfile(path):
        return link
    return entries.link_to_file(link, _file(path, os.stat(path), reader))


def _file(path: str, status: os.stat_result, reader: Reader) -> Entry:
    if not S_ISREG(status.st_mode):
        return entries.SPECIAL
    try:
        return entries.file(0o755 if status.st_mode & 0o100 else 0o644, reader.digest(path, status))
    except OSError:  # then the command cannot read it either, though it might run it
        del reader.signatures[path]
        return entries.file(0, digest.of_fields(repr(signature(status))))


def _note_absence(path: str, seen: Witness) -> None:
    """Resolvers try many names in a folder that is not there, and one look answers for all."""
    while (above := layout.parent(path)) and not os.access(above, os.F_OK, follow_symlinks=False):
        path = above
    seen.absent.append(path)


def names(folder: str, seen: Witness | None) -> Names | None:
    """Empty if nothing is there. None if something is, which cannot be listed."""
    if seen:
        if sig := witness.of(folder or "."):
            seen.present[folder or "./"] = sig
            if os.path.islink(folder):
                seen.follow(folder)
        else:
            _note_absence(folder, seen)
    try:
        with os.scandir(folder or ".") as found:
            return {
                each.name: LINK if each.is_symlink() else FOLDER if each.is_dir() else OTHER
                for each in found
            }
    except OSError:
        return None if os.path.lexists(folder) else {}


def of_listing(found: Names | None) -> Entry:
    return "?" if found is None else "/".join(found[name] + name for name in sorted(found))


def listed(state: Entry) -> Names:
    return {each[1:]: each[0] for each in state.split("/") if each[1:]}
