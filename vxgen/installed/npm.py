"""`package-lock.json`, versions 2 and 3."""

from __future__ import annotations

from vxgen_runtime.base import layout

from .. import formats
from .graph import Locked, Unknown

_FIELDS = ("dependencies", "devDependencies", "optionalDependencies", "peerDependencies")
# These follow from who else needs a package, not from the package.
_INCIDENTAL = frozenset({"dev", "devOptional", "optional", "peer"})


def parse(path: str, data: bytes) -> Locked:
    document, locked = formats.parse(path, data, strict=False), Locked()
    if document["lockfileVersion"] not in (2, 3):
        raise Unknown
    packages = document["packages"]

    nested = {place.rpartition("/node_modules/")[2] for place in packages}

    def find(folder: str, name: str) -> list[str]:
        """As Node does. An optional dependency may be absent."""
        place = f"node_modules/{name}"
        if name in nested:
            candidates = (layout.prefix(each) + place for each in layout.lineage(folder))
            place = next(filter(packages.__contains__, candidates), place)
        if place not in packages:
            return []
        return [packages[place]["resolved"] if packages[place].get("link") else place]

    for place, entry in packages.items():
        if entry.get("link"):
            continue
        _, installed, name = place.rpartition("node_modules/")
        edges = [
            to for field in _FIELDS for each in entry.get(field, ()) for to in find(place, each)
        ]
        kept = entry.keys() - _INCIDENTAL if installed else entry.keys() & _FIELDS
        locked.add(place, [name, {key: entry[key] for key in kept}], edges)
        if not installed:
            locked.projects[place] = place
    locked.shared.append("")
    return locked
