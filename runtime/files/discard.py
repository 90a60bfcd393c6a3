"""The only code that removes a file from the workspace, or makes way for another in its place.

A file is deleted only if its bytes can be had again, or if it is a build product by the user's own
word. Anything else is moved to `.vx/rescued/`. `scripts/check-deletes` keeps other code out.
"""

from __future__ import annotations

import errno
import os
import time

from ..base import layout, storage
from ..base.locks import Lock
from ..base.report import some
from ..model.hints import Callable, Collection, Iterable
from ..model.structs import Struct
from ..tools import facts
from . import entries
from .entries import Entry, Table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .ignore import Ignore

_PLURALS = {"is": "are", "was": "were"}


class Claim(Struct):
    """What the one who wants files gone knows about them."""

    owner: str  # names the folder of a rescue
    why: str  # as in "PATH {why} may be someone's work", for one path
    ignore: Ignore
    warn: Callable[[str], None]
    written: Table  # what it was seen to write there, or is about to
    declared: Callable[[str], bool] | None = None  # whether the user named it as an output


def at_stake(found: Table, claim: Claim) -> Table:
    """Those that only the commit could bring back."""
    precious, ignore = marked(), claim.ignore
    # A copy is expendable while the precious file stays.
    going = (
        entry for path, entry in precious.items() if path in found or not os.path.lexists(path)
    )
    precious_bytes = set(map(entries.without_mode, going))

    def is_expendable(path: str, entry: Entry) -> bool:
        if entries.is_folder(entry) or (entry == entries.SPECIAL and not os.path.isdir(path)):
            return True  # it has no bytes
        if precious and entries.without_mode(entry) in precious_bytes:
            return False
        if entries.same_content(entry, claim.written.get(path)) or facts.nobody_edits(path):
            return True
        if facts.is_compiled(path):
            return not ignore.tracks(path)
        if not (claim.declared and claim.declared(path) and ignore.ignores(path)):
            return False
        from . import birth

        return not (path in precious or (os.path.lexists(path) and birth.looks_moved(path)))

    return {path: entry for path, entry in found.items() if not is_expendable(path, entry)}


def _spare(found: Table, claim: Claim) -> tuple[list[str], set[str]]:
    """Rescues those that are precious. Returns them, and those that git has."""
    if not (doubtful := at_stake(found, claim)):
        return [], set()
    from . import commit

    in_git = commit.holds(doubtful, claim.ignore)
    if precious := sorted(filter(os.path.lexists, doubtful.keys() - in_git)):
        rescue(precious, claim)
    return precious, in_git


def discard(found: Table, claim: Claim) -> set[str]:
    """Clears these paths; a folder, only if that leaves it empty. Returns those that git has."""
    precious, in_git = _spare(found, claim)
    for path in found.keys() - precious:
        if found[path] == entries.SPECIAL and os.path.isdir(path):
            import subprocess

            subprocess.run(["rm", "-rf", "--", path], check=False)  # which goes to any depth
        elif not entries.is_folder(found[path]):
            storage.remove(path)
    prune(path for path, entry in found.items() if entries.is_folder(entry))
    return in_git


def discard_folder(folder: str, found: Table, claim: Claim, scratch: str) -> None:
    """At once, by a rename to `scratch`. `found` is all that it holds."""
    import shutil

    _spare(found, claim)
    shutil.move(folder, scratch)


def prune(folders: Iterable[str]) -> None:
    """Removes those that are empty, deepest first."""
    harmless = errno.ENOTEMPTY, errno.EEXIST, errno.ENOENT, errno.ENOTDIR, errno.EBUSY
    for folder in sorted(folders, reverse=True):
        try:
            os.rmdir(folder)
        except OSError as error:
            if error.errno not in harmless:
                raise


def rescue(paths: list[str], claim: Claim) -> None:
    import shutil
    import tempfile

    os.makedirs(layout.RESCUED, exist_ok=True)
    lead = f"{time.strftime('%Y%m%d-%H%M%S')}-{claim.owner}-"
    home = f"{layout.RESCUED}/{os.path.basename(tempfile.mkdtemp(prefix=lead, dir=layout.RESCUED))}"
    verb, _, rest = claim.why.partition(" ")
    why = f"{_PLURALS.get(verb, verb)} {rest}" if paths[1:] else claim.why
    # Said first, so that it is said even if the move is cut short.
    claim.warn(f"{some(paths)} {why} may be someone's work; moved to {home}/")
    for path in paths:
        os.makedirs(layout.parent(f"{home}/{path}"), exist_ok=True)
        shutil.move(path, f"{home}/{path}")
    mark({})  # which forgets those that are gone


def marked() -> Table:
    """The precious files: a task left them, but may have moved, copied or added to someone's.

    One list serves the workspace, since the task that would remove such a file may be another.
    """
    return storage.load(layout.PRECIOUS) or {}


def mark(added: Table, cleared: Collection[str] = ()) -> bool:
    """False if that could not be written down."""
    if not (added or os.path.exists(layout.PRECIOUS)):
        return True
    with Lock(layout.PRECIOUS):
        known = marked()
        kept = {p: entry for p, entry in known.items() if p not in cleared and os.path.lexists(p)}
        try:
            if kept | added != known:
                storage.dump(layout.PRECIOUS, kept | added)
        except OSError:
            return False
    return True
