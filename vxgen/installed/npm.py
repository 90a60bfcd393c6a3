"""`package-lock.json`, versions 2 and 3."""

from __future__ import annotations

import json
from collections import defaultdict
from typing import Any

from vxgen_runtime.base import layout

from .. import formats
from .graph import Context, Locked, Pruned, Subset, Unknown, local_paths, without_dev

_FIELDS = ("dependencies", "devDependencies", "optionalDependencies", "peerDependencies")
# These follow from who else needs a package, not from the package.
_INCIDENTAL = frozenset({"dev", "devOptional", "optional", "peer"})


def _read(path: str, data: bytes) -> dict[str, Any]:
    document = formats.parse(path, data, strict=False)
    if document["lockfileVersion"] not in (2, 3):
        raise Unknown
    return dict(document)


def parse(path: str, data: bytes, _context: Context) -> Locked:
    return _graph(_read(path, data)["packages"])


def prune(path: str, data: bytes, _context: Context, subset: Subset) -> Pruned:
    """As version 3, which is 2 less the copy for npm 6."""
    document = _read(path, data)
    packages = {
        place: without_dev(entry, subset.dropped) if place in subset.folders else entry
        for place, entry in document["packages"].items()
    }
    locked = _graph(packages)
    needed = locked.needed_by(subset.folders)
    kept = {place: entry for place, entry in packages.items() if _node(place, entry) in needed}
    if "workspaces" in kept[""]:
        kept[""] = kept[""] | {"workspaces": subset.workspaces}
    document.pop("dependencies", None)
    document |= {"lockfileVersion": 3, "packages": kept}
    copied = local_paths(entry.get("resolved", "") for entry in kept.values())
    text = json.dumps(document, indent=2, ensure_ascii=False) + "\n"
    return Pruned(text.encode(), locked.folders_among(needed), copied)


def _node(place: str, entry: Any) -> str:
    """A link stands for what it leads to."""
    is_link = isinstance(entry, dict) and entry.get("link")
    return str(entry.get("resolved", place)) if is_link else place


def _graph(packages: dict[str, Any]) -> Locked:
    locked = Locked()
    nested = {place.rpartition("/node_modules/")[2] for place in packages}

    def find(folder: str, name: str) -> list[str]:
        """As Node does. An optional dependency may be absent."""
        place = f"node_modules/{name}"
        if name in nested:
            candidates = (layout.prefix(each) + place for each in layout.lineage(folder))
            place = next(filter(packages.__contains__, candidates), place)
        return [_node(place, packages[place])] if place in packages else []

    # Node finds what is in each node_modules above a project, whether it is declared or not.
    visible: dict[str, list[str]] = defaultdict(list)
    for place, entry in packages.items():
        if _node(place, entry) != place:
            continue
        holder, installed, name = place.rpartition("node_modules/")
        commands = None
        with locked.reading(place, place, entry):
            if entry.get("link"):
                raise Unknown("is a link that leads nowhere")
            commands = entry.get("bin")
            edges = [
                to for field in _FIELDS for each in entry.get(field, ()) for to in find(place, each)
            ]
            kept = entry.keys() - _INCIDENTAL if installed else entry.keys() & _FIELDS
            locked.add(place, [place, {key: entry[key] for key in kept}], edges)
        if installed:
            locked.name(place, name)
        if installed and not holder:
            locked.hoist(place, name, commands)
        elif installed:
            visible[f"{holder}node_modules"].append(place)
        else:
            locked.projects[place] = place
    for folder in locked.projects:
        for above in layout.lineage(folder):
            if (place := f"{layout.prefix(above)}node_modules") in visible:
                locked.see(folder, [locked.add(place, place, visible[place])])
    # The root's own tools count for projects of any language.
    locked.shared.append(locked.add("node_modules/", locked.content[""], locked.edges[""]))
    return locked
