"""A lockfile as a graph, and one digest for all that a node leads to."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from xxhash import xxh3_128_hexdigest

from vxgen_runtime.base.errors import UserError
from vxgen_runtime.plan import installed

from .. import order
from ..dataclass import dataclass, field


class Unknown(Exception):
    """A lockfile in a form that is not understood. It then counts whole. Any text is for users."""


#: What reading a lockfile that is not as expected may raise.
ODDITIES = (Unknown, UserError, LookupError, TypeError, AttributeError, StopIteration, ValueError)


def _hash(text: str) -> str:
    return xxh3_128_hexdigest(text.encode())


class Parsed(NamedTuple):
    """Digests, but for the last. A node's name is no part of them."""

    shared: str  # of what counts for every project
    by_folder: dict[str, str]
    hoisted: dict[str, str]  # by name
    general: str  # of what it says beside its packages and projects
    packages: bytes  # one by one, for observed tasks


# Tools load these unasked, or by a short name, so no file need mention them.
_UNASKED = re.compile(r"@types/|.*(eslint|prettier)")


@dataclass
class Locked:
    content: dict[str, Any] = field(default_factory=dict)
    edges: dict[str, list[str]] = field(default_factory=dict)  # to what must be installed with it
    in_sight: dict[str, list[str]] = field(default_factory=dict)  # to what it may find besides
    projects: dict[str, str] = field(default_factory=dict)  # folder to node
    shared: list[str] = field(default_factory=list)  # nodes that count for every project
    hoisted: dict[str, list[str]] = field(default_factory=dict)  # by package or command name
    names: dict[str, set[str]] = field(default_factory=dict)  # of JavaScript's packages, by node
    entries: dict[str, str] = field(default_factory=dict)  # by folder, if a project has two nodes
    is_isolated: bool = False  # a package finds only what it declares, or else a fallback
    general: Any = None  # what it says beside its packages and projects
    defects: dict[str, str] = field(default_factory=dict)  # what is wrong, by node

    @contextmanager
    def reading(self, node: str, label: str, entry: Any) -> Iterator[None]:
        """An entry that cannot be read matters only to those who reach it."""
        try:
            yield
        except ODDITIES as error:
            why = str(error) if isinstance(error, Unknown) else "is malformed"
            self.defects[self.add(node, entry, [])] = f'its entry "{label}" {why}'

    def add(self, node: str, content: Any, edges: list[str]) -> str:
        self.content[node], self.edges[node] = content, edges
        return node

    def see(self, node: str, others: Iterable[str]) -> None:
        self.in_sight.setdefault(node, []).extend(others)

    def name(self, node: str, *names: str) -> None:
        """Those of the folders that it is installed in."""
        self.names.setdefault(node, set()).update(names)

    def hoist(self, node: str, name: str, commands: Any = None) -> None:
        """Any project can import it, or run its commands, without declaring it."""
        for each in {name, *(commands if isinstance(commands, dict) else ())}:
            self.hoisted.setdefault(each, []).append(node)

    def needed_by(self, folders: Iterable[str]) -> set[str]:
        return self.sound_from([self.projects[each] for each in folders if each in self.projects])

    def sound_from(self, starts: list[str]) -> set[str]:
        """These and all that they need, of which none may have a defect."""
        found = {*starts, *order.reachable(starts, self.edges)}
        if broken := found & self.defects.keys():
            raise Unknown(self.defects[min(broken)])
        return found

    def folders_among(self, nodes: set[str]) -> set[str]:
        return {f for f, node in (self.projects | self.entries).items() if node in nodes}

    def digests(self) -> Parsed:
        self.sound_from([*self.projects.values(), *self.shared])
        encode = json.JSONEncoder(sort_keys=True, default=str, check_circular=False).encode
        edges = {node: to + self.in_sight.get(node, []) for node, to in self.edges.items()}
        own = {node: _hash(encode(each)) for node, each in self.content.items()}
        # It may lead anywhere, and a task may still find it without declaring it.
        own |= dict.fromkeys(self.defects, _hash(" ".join(own.values())))
        whole: dict[str, str] = {}
        for cycle in order.components(edges):
            rows = [
                own[n] + "".join(sorted([whole.get(to) or own[to] for to in edges[n]]))
                for n in cycle
            ]
            together = _hash(" ".join(sorted(rows)))
            for node in cycle:
                whole[node] = _hash(own[node] + together) if cycle[1:] else together

        def of(nodes: Iterable[str]) -> str:
            return _hash(" ".join(sorted({whole[node] for node in nodes})))

        unasked = of(
            n for name, nodes in self.hoisted.items() if _UNASKED.match(name) for n in nodes
        )
        return Parsed(
            of(self.shared),
            {folder: whole[node] + unasked for folder, node in self.projects.items()},
            {name: of(nodes) for name, nodes in self.hoisted.items() if not _UNASKED.match(name)},
            _hash(encode(self.general)),
            self._packed(edges, own),
        )

    def _packed(self, edges: dict[str, list[str]], own: dict[str, str]) -> bytes:
        starts = self.projects | self.entries
        number = {
            node: at for at, node in enumerate({**self.names, **dict.fromkeys(starts.values())})
        }
        others = {*self.projects.values(), *starts.values()}

        def needs(node: str, passed: set[str]) -> set[int]:
            """Past the nodes that are no package, but not into another project."""
            found = {number[to] for to in edges[node] if to in self.names}
            for to in (to for to in edges[node] if not (to in self.names or to in passed)):
                found |= set() if to in others else needs(to, passed | {to})
            return found

        nodes = [
            (tuple(sorted(self.names.get(node, ()))), own[node], tuple(sorted(needs(node, set()))))
            for node in number
        ]
        projects = {folder: number[node] for folder, node in starts.items()}
        hoisted = {number[node] for each in self.hoisted.values() for node in each}
        return installed.pack(nodes, projects, sorted(hoisted), self.is_isolated)


@dataclass(frozen=True)
class Context:
    """What a lockfile does not say itself."""

    hoists: list[str] = field(default_factory=list)  # patterns, for pnpm
    manifests: dict[str, Any] = field(default_factory=dict)  # by folder, for Yarn
    yarn: dict[str, Any] = field(default_factory=dict)  # from .yarnrc.yml


@dataclass(frozen=True)
class Subset:
    """What to leave of a lockfile."""

    folders: frozenset[str]  # with the root
    dropped: frozenset[str]  # workspace packages that are taken out of `devDependencies`
    workspaces: Any  # that field of the root's package.json, as it will be


class Pruned(NamedTuple):
    """A lockfile, with the paths that it installs from."""

    data: bytes
    linked: set[str]  # projects and other folders
    copied: set[str]  # an install reads all of these: patches, archives and some folders


def local_paths(specs: Iterable[str]) -> set[str]:
    """Those of these that are `file:PATH`, less that prefix."""
    return {each.removeprefix("file:") for each in specs if each.startswith("file:")}


def without_dev(manifest: dict[str, Any], dropped: frozenset[str]) -> dict[str, Any]:
    listed = manifest.get("devDependencies")
    if not isinstance(listed, dict) or dropped.isdisjoint(listed):
        return manifest
    left = {name: spec for name, spec in listed.items() if name not in dropped}
    changed = manifest | {"devDependencies": left}
    return {key: value for key, value in changed.items() if left or key != "devDependencies"}
