"""`bun.lock`. A package's key is the names on the way to it, as `parent/child`."""

from __future__ import annotations

import json
import re
from typing import Any

from .. import formats
from .graph import Context, Locked, Pruned, Subset, Unknown, local_paths, without_dev

_FIELDS = ("dependencies", "devDependencies", "optionalDependencies", "peerDependencies")
_NAME = re.compile(r"(?:@[^/]+/)?[^/]+")
_TRUSTED = "trustedDependencies"
_BY_PACKAGE = ("workspaces", "packages", "catalog", "catalogs", _TRUSTED)


def _read(path: str, data: bytes) -> dict[str, Any]:
    document = formats.parse(path, data, strict=False)
    if document["lockfileVersion"] not in (0, 1, 2):
        raise Unknown
    return dict(document)


def parse(path: str, data: bytes, _context: Context) -> Locked:
    return _graph(_read(path, data))


def prune(path: str, data: bytes, _context: Context, subset: Subset) -> Pruned:
    document = _read(path, data)
    projects = document["workspaces"].items()
    document["workspaces"] = {
        folder: without_dev(each, subset.dropped) for folder, each in projects
    }
    locked = _graph(document)
    needed = locked.needed_by(subset.folders)
    document["workspaces"] = {
        f: each for f, each in document["workspaces"].items() if _of(f) in needed
    }
    packages = {k: e for k, e in document.pop("packages", {}).items() if _node(k, e) in needed}
    names = {name for pair in packages.items() for name in _names(*pair)}
    if trusted := [name for name in document.pop(_TRUSTED, ()) if name in names]:
        document[_TRUSTED] = trusted
    rows = [
        f"    {json.dumps(k)}: {json.dumps(e, ensure_ascii=False)}" for k, e in packages.items()
    ]
    head = json.dumps(document, indent=2, ensure_ascii=False).removesuffix("\n}")
    text = head + ',\n  "packages": {\n' + ",\n\n".join(rows) + "\n  }\n}\n"
    copied = local_paths(entry[0][1:].partition("@")[2] for entry in packages.values())
    return Pruned(text.encode(), locked.folders_among(needed), copied)


def _names(key: str, entry: list[Any]) -> set[str]:
    """What it is installed as, and what it is published as."""
    return {_NAME.findall(key)[-1], entry[0][0] + entry[0][1:].partition("@")[0]}


def _of(folder: str) -> str:
    return f"project {folder}"


def _node(key: str, entry: Any) -> str:
    resolution = entry[0] if entry and isinstance(entry, list) else ""
    _, is_project, folder = str(resolution).partition("@workspace:")
    return _of(folder) if is_project else key


def _graph(document: dict[str, Any]) -> Locked:
    packages, locked = document.get("packages", {}), Locked()
    trusted = set(document.get(_TRUSTED, ()))

    def add(node: str, place: str, content: Any, wants: dict[str, Any]) -> None:
        way, optional = _NAME.findall(place), wants.get("optionalPeers", ())
        locked.add(node, content, [])
        for field in _FIELDS:
            for name in wants.get(field, ()):
                keys = ("/".join([*way[:depth], name]) for depth in range(len(way), -1, -1))
                found = [_node(key, packages[key]) for key in keys if key in packages][:1]
                if field == "peerDependencies" and name in optional:
                    locked.see(node, found)
                else:
                    locked.edges[node] += found

    for folder, entry in document["workspaces"].items():
        locked.projects[folder] = _of(folder)
        with locked.reading(_of(folder), folder, entry):
            wants = {field: entry.get(field) for field in _FIELDS}
            add(_of(folder), entry.get("name", "") if folder else "", wants, entry)
    by_name = {e["name"]: _of(f) for f, e in document["workspaces"].items() if f and "name" in e}
    for key, entry in packages.items():
        if _node(key, entry) == key:
            wants = {}
            with locked.reading(key, key, entry):
                wants = next((each for each in entry if isinstance(each, dict)), {})
                add(key, key, [entry, sorted(trusted & _names(key, entry))], wants)
            *above, name = _NAME.findall(key)
            locked.name(key, name)
            if not above:
                locked.hoist(key, name, wants.get("bin"))
            elif "/".join(above) in by_name:
                locked.see(by_name["/".join(above)], [key])
    settings = {key: value for key, value in document.items() if key not in _BY_PACKAGE}
    locked.shared.append(locked.add("settings ", settings, [locked.projects[""]]))
    locked.general = {key: value for key, value in settings.items() if key != "overrides"}
    return locked
