"""`yarn.lock`, of Yarn 1. Later versions are left to `berry`.

It does not list the workspace's own packages, so their manifests say where to start.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from .. import formats
from ..discover import specifiers
from . import berry
from .graph import Context, Locked, Pruned, Subset, Unknown, without_dev

_FIELDS = ("dependencies", "devDependencies", "optionalDependencies")
_WORD = r'("(?:[^"\\]|\\.)*"|[^\s,"]+)'
_DEPENDENCY = re.compile(rf"(?m)^    {_WORD} {_WORD}$")
_COMMANDS = {"typescript": {"tsc": ""}}  # it names none, and most are called as their package is


def _blocks(text: str) -> tuple[str, list[str]]:
    head, *blocks = re.split(r"(?m)^(?=[^\s#])", text)
    if "# yarn lockfile v1" not in head or any(each.startswith("<<<<<<<") for each in blocks):
        raise Unknown
    return head, blocks


def _text(path: str, data: bytes) -> str:
    return formats.text.decode(path, data).replace("\r\n", "\n")


def parse(path: str, data: bytes, context: Context) -> Locked:
    text = _text(path, data)
    return (
        berry.parse(text, context)
        if berry.wrote(text)
        else _graph(_blocks(text)[1], context.manifests)
    )


def prune(path: str, data: bytes, context: Context, subset: Subset) -> Pruned:
    if berry.wrote(text := _text(path, data)):
        return berry.prune(text, context, subset)
    head, blocks = _blocks(text)
    manifests = {f: without_dev(each, subset.dropped) for f, each in context.manifests.items()}
    locked = _graph(blocks, manifests)
    # Yarn asks for every resolution, whether or not anything needs that package.
    locked.projects["\0"] = locked.add("resolutions", None, locked.in_sight.get("resolutions", []))
    needed = locked.needed_by([*subset.folders, "\0"])
    kept = [block for at, block in enumerate(blocks) if str(at) in needed]
    asked = {pair for block in kept for pair in _dependencies(block)}
    asked.update(
        *(_wanted(manifests.get(f, {})) for f in subset.folders), _resolutions(manifests[""])
    )
    specs = {spec for block in kept for _, spec in _descriptors(block).values()}
    # A path is spelled from the root here, and so not as it was asked for.
    places = {spec for spec in specs if specifiers.parse(spec).kind == specifiers.PATH}
    rows = []
    for block in kept:
        listed = _descriptors(block)
        left = [word for word, pair in listed.items() if pair in asked or pair[1] in places]
        rows.append(", ".join(left or listed) + ":\n" + block.partition("\n")[2].rstrip() + "\n")
    rows.sort(key=lambda row: row.lstrip('"'))
    linked = {each.removeprefix("link:") for each in places if each.startswith("link:")}
    copied = {specifiers.parse(each).text for each in places} - linked
    linked |= locked.folders_among(needed) - {"\0"}
    return Pruned((head + "\n".join(rows)).encode(), linked, copied)


def _descriptors(block: str) -> dict[str, tuple[str, str]]:
    """Each as it is written, to its name and range."""
    words = re.findall(_WORD, block.partition("\n")[0].removesuffix(":"))
    return {word: berry.split(word.strip('"')) for word in words}


def _dependencies(block: str) -> list[tuple[str, str]]:
    return [(name.strip('"'), spec.strip('"')) for name, spec in _DEPENDENCY.findall(block)]


def _wanted(manifest: dict[str, Any]) -> list[tuple[str, str]]:
    return [pair for field in _FIELDS for pair in manifest.get(field, {}).items()]


def _graph(blocks: list[str], manifests: dict[str, Any]) -> Locked:
    locked = Locked()
    by_name: dict[str, dict[str, str]] = defaultdict(dict)
    for at, block in enumerate(blocks):
        for name, spec in _descriptors(block).values():
            by_name[name][spec] = str(at)
    local = {each.get("name"): f"project {folder}" for folder, each in manifests.items() if folder}

    def find(name: str, spec: str) -> list[str]:
        """A path is spelled from the root there. In doubt, every version counts."""
        known = by_name.get(name, {})
        if spec in known:
            return [known[spec]]
        return [local[name]] if name in local else sorted(set(known.values()))

    for at, block in enumerate(blocks):
        body = block.partition("\n")[2].rstrip()
        locked.add(str(at), body, [to for pair in _dependencies(block) for to in find(*pair)])
    for name, nodes in by_name.items():
        for node in set(nodes.values()):  # it does not say which version is hoisted
            locked.name(node, name)
            locked.hoist(node, name, _COMMANDS.get(name))
    for folder, manifest in manifests.items():
        edges = [to for pair in _wanted(manifest) for to in find(*pair)]
        locked.projects[folder] = locked.add(f"project {folder}", "", edges)
    locked.see("resolutions", [to for pair in _resolutions(manifests[""]) for to in find(*pair)])
    locked.shared.append(locked.projects[""])
    return locked


def _resolutions(root: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for path, spec in root.get("resolutions", {}).items():
        yield berry.split(re.findall(r"(?:@[^/]+/)?[^/]+", path)[-1])[0], spec
