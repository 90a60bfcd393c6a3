"""The JavaScript lockfile as a graph, to tell what a project has under some package names."""

from __future__ import annotations

import marshal

from ..base import digest
from ..model.hints import Any, Collection

#: By node: the names that it is installed under, a digest of it alone, and the packages it needs.
Nodes = list[tuple[tuple[str, ...], str, tuple[int, ...]]]
Copies = dict[int, set[int]]  # the nodes of one name, each to those that need it

_PROJECT, _HOISTED = -1, -2  # among those that need a node


def pack(nodes: Nodes, projects: dict[str, int], hoisted: Collection[int], isolated: bool) -> bytes:
    """If `isolated`, a package can import only what it needs."""
    return marshal.dumps((nodes, projects, tuple(hoisted), isolated))


class Installed:
    def __init__(self, packed: bytes) -> None:
        unpacked: Any = marshal.loads(packed) if packed else ([], {}, (), False)
        self._nodes: Nodes = unpacked[0]
        self._projects: dict[str, int] = unpacked[1]
        self._hoisted: tuple[int, ...] = unpacked[2]
        self._is_isolated: bool = unpacked[3]

    def reached(self, project: str, used: Collection[str]) -> dict[str, Copies]:
        """By name, for a task that has `used` these. What is hoisted is the root's.

        What the project's workspace packages need is theirs.
        """
        nodes, start = self._nodes, self._projects.get(project)
        users = {node: {_HOISTED} for node in (() if project else self._hoisted)}
        for node in () if start is None else nodes[start][2]:
            users.setdefault(node, set()).add(_PROJECT)
        pending, found = list(users), dict[str, Copies]()
        for user in pending:
            names, _, needs = nodes[user]
            for name in names:
                found.setdefault(name, {})[user] = users[user]
            for node in needs if not self._is_isolated or any(n in used for n in names) else ():
                if node not in users:
                    users[node] = set()
                    pending.append(node)
                users[node].add(user)
        return found

    def digest(self, copies: Copies) -> str:
        """Among several versions, who gets which matters too."""
        nodes = self._nodes
        rows = {
            nodes[node][1] + (str(user) if user < 0 else nodes[user][1] * (len(copies) > 1))
            for node, users in copies.items()
            for user in users
        }
        return digest.of_fields(*sorted(rows))

    def anywhere(self, name: str) -> str:
        """Empty if the lockfile has no such package."""
        found = sorted(own for names, own, _ in self._nodes if name in names)
        return digest.of_fields(*found) if found else ""


def in_sight(reached: dict[str, Copies]) -> list[str]:
    """The names that the project itself can import."""
    return sorted(name for name, copies in reached.items() if min(map(min, copies.values())) < 0)
