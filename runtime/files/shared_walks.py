"""One walk of the workspace, for `**/.env` say, serves every task and outlasts most restores."""

from __future__ import annotations

import os

from ..base import layout
from ..model.hints import Collection
from ..model.workspace import FileSet
from . import globs, snapshot
from .ignore import Ignore
from .inputs import has_changed, in_workspace
from .snapshot import Snapshot


def less_outputs(files: FileSet, found: Snapshot) -> Snapshot | None:
    """What a walk of `files` would find, from that of its `same_as`. None if that cannot say."""
    if not files.spans_workspace:
        return None if found.links else found
    states = [(layout.prefix(base), globs.start(patterns)) for base, patterns in files.without]
    starts = tuple(
        layout.prefix(base) + "/".join(parts)
        for base, patterns in files.without
        for parts in globs.prefixes(patterns)
    )

    def is_output(path: str) -> bool:
        return any(path.startswith(lead) and s.at(path[len(lead) :]).selected for lead, s in states)

    table = found.table()
    for link in found.links:
        if link in table or os.path.isdir(link):
            if is_output(link) or is_output(in_workspace(link) or ""):
                return None
    made = {path for path in table if path.startswith(starts) and is_output(path)}
    if made and files.ignored is None:
        return None  # a pattern that matches nothing else goes on to ignored files
    return snapshot.without(found, made).replace(links=found.links) if made else found


def could_see(
    files: FileSet, found: Snapshot, paths: Collection[str], ignore: Ignore, cache_dir: str
) -> bool:
    """Whether a change to these, of which none is a link, could alter what such a set holds."""
    wanted = globs.start(tuple(each for each in files.patterns if each[0] != "!"))
    nested = tuple(f"{each}/" for each in files.nested)
    behind = [real for link in found.links if (real := in_workspace(link)) is not None]
    if any(layout.within(p, real) or layout.within(real, p) for real in behind for p in paths):
        return True
    states = {folder: wanted.at(folder) for folder in set(map(layout.parent, paths))}
    matched = []
    for path in paths:
        folder, _, name = path.rpartition("/")
        if path in files.always:
            return True
        if path.startswith(nested):
            continue
        if name in (".gitignore", ".nxignore"):
            return True
        if states[folder].step(name).selected:
            matched.append(path)
    return bool(matched) and has_changed(files, ignore, cache_dir, found, matched)
