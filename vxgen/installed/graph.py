"""A lockfile as a graph, and one digest for all that a node leads to."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any

from xxhash import xxh3_128_hexdigest

from .. import order


class Unknown(Exception):
    """A lockfile in a form that is not understood. It then counts whole."""


def _hash(text: str) -> str:
    return xxh3_128_hexdigest(text.encode())


@dataclass
class Locked:
    content: dict[str, Any] = field(default_factory=dict)
    edges: dict[str, list[str]] = field(default_factory=dict)
    projects: dict[str, str] = field(default_factory=dict)  # folder to node
    shared: list[str] = field(default_factory=list)  # nodes that count for every project

    def add(self, node: str, content: Any, edges: list[str]) -> str:
        self.content[node], self.edges[node] = content, edges
        return node

    def digests(self) -> tuple[str, dict[str, str]]:
        """(of what is shared, of each folder's own). A node's name is no part of it."""
        encode = json.JSONEncoder(sort_keys=True, default=str, check_circular=False).encode
        own = {node: _hash(encode(each)) for node, each in self.content.items()}
        whole: dict[str, str] = {}
        for cycle in order.components(self.edges):
            rows = [
                own[n] + "".join(sorted([whole.get(to) or own[to] for to in self.edges[n]]))
                for n in cycle
            ]
            together = _hash(" ".join(sorted(rows)))
            for node in cycle:
                whole[node] = _hash(own[node] + together) if cycle[1:] else together
        shared = _hash(" ".join(sorted(whole[node] for node in self.shared)))
        return shared, {folder: whole[node] for folder, node in self.projects.items()}
