"""`yarn.lock`, of Yarn 2 and later.

An entry's key lists *descriptors*, each a name and a range. An entry's own dependencies are as its
manifest has them, so the way to a descriptor leads through resolutions, catalogs and extensions.
`yarn_compat.json` has the dependencies that Yarn adds by itself, from its `@yarnpkg/extensions`.
"""

from __future__ import annotations

import functools
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from importlib import resources
from typing import Any
from urllib.parse import unquote

from .. import formats, order
from ..discover import semver
from .graph import Context, Locked, Pruned, Subset, Unknown

_STEP = r"(?:@[^/@]+/)?[^/@]+"
_RULE = re.compile(rf"(?:({_STEP})(?:@([^/]*))?/)?({_STEP})(?:@(.*))?")
_WORKSPACE = "workspace:"
_LINKING = ("portal", "link")


def wrote(text: str) -> bool:
    return bool(re.search(r"(?m)^__metadata:", text[:4096]))


def split(descriptor: str) -> tuple[str, str]:
    name, _, spec = descriptor[1:].partition("@")
    return descriptor[:1] + name, spec


def parse(text: str, context: Context) -> Locked:
    return _Graph(_read(text), context).locked


def prune(text: str, context: Context, subset: Subset) -> Pruned:
    """To the letter as Yarn would write it, or `--immutable` fails."""
    entries = _read(text)
    head, *blocks = re.split(r"(?m)^(?=[^\s#:])", text)
    if len(blocks) != len(entries):
        raise Unknown
    before = _Graph(entries, context)
    # Yarn may have added them unasked, unless a broken entry accounts for them.
    unexplained = [] if before.has_gaps else before.locked.edges["unexplained"]
    dropped = {key: _dropped(entry or {}, context, subset) for key, entry in entries.items()}
    for key, names in dropped.items():
        for name in names:
            del entries[key]["dependencies"][name]
    locked = _Graph(entries, context).locked
    # A project whose entry has no `resolution` is known only by its key.
    own = tuple(f"@{_WORKSPACE}{folder or '.'}" for folder in subset.folders)
    broken = [n for n in locked.defects if any(each.endswith(own) for each in n.split(", "))]
    needed = locked.needed_by(subset.folders) | locked.sound_from(unexplained + broken)
    kept = []
    for key, block in zip(entries, blocks, strict=True):
        if key == "__metadata":
            kept.append(("", block))
        elif left := ", ".join(each for each in key.split(", ") if each in needed):
            kept.append((left, _rewritten(block, left, dropped[key])))
    text = head + "\n".join(block.rstrip() + "\n" for _, block in sorted(kept))
    paths = [pair for key, _ in kept for each in key.split(", ") for pair in _paths(each)]
    linked = {path for protocol, path in paths if protocol in _LINKING}
    copied = {path for protocol, path in paths if protocol not in _LINKING}
    return Pruned(text.encode(), linked | locked.folders_among(needed), copied)


def _paths(descriptor: str) -> Iterator[tuple[str, str]]:
    """What it names, each after its protocol. A path starts at the project that asked for it."""
    spec, _, bound = split(descriptor or "-")[1].partition("::")
    protocol, _, rest = spec.partition(":")
    owner = unquote(bound).partition(f"@{_WORKSPACE}")[2] or "."
    if protocol == "patch":
        for path in unquote(rest.partition("#")[2]).split("&"):
            if "builtin<" not in (path := path.removeprefix("optional!")):
                yield protocol, path[2:] if path.startswith("~/") else f"{owner}/{path}"
    elif protocol in ("file", "exec", *_LINKING):
        yield protocol, f"{owner}/{rest}"


def _read(text: str) -> dict[str, Any]:
    return dict(formats.parse("yarn.lock.yml", text.encode()))


def _dropped(entry: dict[str, Any], context: Context, subset: Subset) -> set[str]:
    spec = split(entry.get("resolution", "-"))[1]
    folder = "" if spec == f"{_WORKSPACE}." else spec.removeprefix(_WORKSPACE)
    if not spec.startswith(_WORKSPACE) or folder not in subset.folders:
        return set()
    listed = context.manifests.get(folder, {}).get("devDependencies", ())
    return set(listed) & subset.dropped & set(entry.get("dependencies", ()))


def _rewritten(block: str, key: str, dropped: set[str]) -> str:
    body = re.sub(r"\A\? .*\n:|\A.*", "", block, count=1)
    for name in dropped:
        body = re.sub(
            rf'(?m)^(  dependencies:\n(?:    .*\n)*?)    "?{re.escape(name)}"?: .*\n', r"\1", body
        )
    quoted = json.dumps(key, ensure_ascii=False)
    body = re.sub(r"(?m)^  dependencies:\n(?!    )", "", body)
    return (f"? {quoted}\n:" if len(quoted) > 1024 else f"{quoted}:") + body


@functools.cache
def built_in() -> dict[str, Any]:
    return dict(json.loads(resources.files(__package__).joinpath("yarn_compat.json").read_text()))


def _plain(spec: str) -> str:
    return spec.removeprefix("npm:")


class _Graph:
    """Each descriptor is a node with nothing in it, which leads to the node of its entry."""

    def __init__(self, whole: dict[str, Any], context: Context) -> None:
        entries = {key: entry for key, entry in whole.items() if key != "__metadata"}
        self._settings, locked = context.yarn, Locked()
        self._specs: dict[str, list[str]] = defaultdict(list)
        for name, spec in (split(each) for key in entries for each in key.split(", ")):
            self._specs[name].append(spec)
        self._rules = defaultdict(list)
        for pattern, spec in context.manifests[""].get("resolutions", {}).items():
            if match := _RULE.fullmatch(pattern.removeprefix("**/")):
                self._rules[match[3]].append((match[1], match[2], match[4], spec))
        self._extensions = defaultdict(list)
        own = self._settings.get("packageExtensions") or {}
        added = [(key, each.get("dependencies") or {}) for key, each in own.items()]
        for key, wanted in [*built_in().items(), *added]:
            self._extensions[split(key)[0]].append((split(key)[1], wanted))
        self.has_gaps = False  # an entry is missing or cannot be read
        for key, entry in entries.items():
            for descriptor in key.split(", "):
                locked.add(descriptor, "", [f" {key}"])
            with locked.reading(f" {key}", key, entry):
                self._add(locked, key, entry)
        self.has_gaps |= bool(locked.defects)
        for descriptor in [each for each in locked.edges if "@patch:" in each and each[0] != " "]:
            self._link_patch(locked, descriptor)
        starts = locked.projects.values()
        reached = {*starts, *order.reachable(starts, locked.edges)}
        strays = [node for node in locked.edges if node not in reached and node[0] != " "]
        locked.add("unexplained", whole["__metadata"], strays)
        locked.shared += ["unexplained", locked.projects[""]]
        locked.general, self.locked = whole["__metadata"], locked

    def _add(self, locked: Locked, key: str, entry: dict[str, Any]) -> None:
        name, place = split(entry["resolution"])
        if place.startswith(_WORKSPACE):
            folder = "" if place == f"{_WORKSPACE}." else place.removeprefix(_WORKSPACE)
            locked.projects[folder], locked.entries[folder] = entry["resolution"], f" {key}"
        wanted = dict(entry.get("dependencies", {}))
        self.has_gaps |= not wanted.keys() <= self._specs.keys()
        for versions, more in self._extensions.get(name, ()):
            if semver.satisfies(str(entry["version"]), versions) or versions == "*":
                wanted = more | wanted
        found = [to for each, spec in wanted.items() for to in self._find(entry, each, str(spec))]
        node = locked.add(f" {key}", entry, found)
        if place.startswith(_WORKSPACE):
            return
        aliases = {split(each)[0] for each in key.split(", ")}
        locked.name(node, name, *aliases)
        if self._settings.get("nodeLinker") == "node-modules":
            for alias in aliases:
                locked.hoist(node, alias, entry.get("bin"))

    def _find(self, owner: dict[str, Any], name: str, spec: str) -> list[str]:
        """In doubt, every descriptor of that name."""
        parent, place = split(owner["resolution"])
        locator = owner["resolution"]
        for of, version, limit, replacement in self._rules.get(name, ()):
            same_parent = of in (None, parent) and _plain(version or place) == _plain(place)
            if same_parent and _plain(limit or spec) == _plain(spec):
                spec, locator = replacement, f"@{_WORKSPACE}."
                break
        if spec.startswith("catalog:"):
            named = (self._settings.get("catalogs") or {}).get(spec.removeprefix("catalog:"))
            spec = str((named or self._settings.get("catalog") or {}).get(name, spec))
        known = self._specs.get(name, [])
        bound = [each for each in known if each.startswith(f"{spec}::")]
        found = [each for each in known if _plain(each) == _plain(spec)]
        found = found or [each for each in bound if unquote(each).endswith(locator)] or bound
        return [f"{name}@{each}" for each in found or known]

    def _link_patch(self, locked: Locked, descriptor: str) -> None:
        """A patch needs what it patches. One of Yarn's own comes with that, unasked."""
        source, _, files = split(descriptor)[1].removeprefix("patch:").rpartition("#")
        name, spec = split(unquote(source))
        for each in self._specs.get(name, ()):
            if _plain(each) == _plain(spec) or each.startswith(f"{spec}::"):
                locked.edges[descriptor].append(f"{name}@{each}")
                if "builtin<" in files:
                    locked.edges[f"{name}@{each}"].append(descriptor)
