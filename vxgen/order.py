"""Topological order and cycles, without recursion."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Hashable, Iterable, Mapping
    from typing import TypeVar

    T = TypeVar("T", bound=Hashable)


def components(edges: Mapping[T, Iterable[T]]) -> list[list[T]]:
    """Tarjan's strongly connected components, each after all those that it points to."""
    index: dict[T, int] = {}
    low: dict[T, int] = {}  # only of the nodes still on `stack`
    stack: list[T] = []
    found = []
    for start in edges:
        if start in index:
            continue
        path = [(start, iter(edges[start]), len(stack))]
        index[start] = low[start] = len(index)
        stack.append(start)
        while path:
            node, targets, height = path[-1]
            for target in targets:
                if target not in index:
                    path.append((target, iter(edges[target]), len(stack)))
                    index[target] = low[target] = len(index)
                    stack.append(target)
                    break
                if target in low:
                    low[node] = min(low[node], index[target])
            else:
                path.pop()
                if low[node] < index[node]:
                    low[path[-1][0]] = min(low[path[-1][0]], low[node])
                    continue
                found.append(stack[height:])
                del stack[height:]
                for each in found[-1]:
                    del low[each]
    return found


def shortest_cycle(start: T, edges: Mapping[T, Iterable[T]]) -> list[T]:
    """From `start` back to it. Empty if there is no way."""
    came_from: dict[T, T] = {}
    queue = [start]
    for node in queue:
        for target in edges[node]:
            if target == start:
                path = [node]
                while path[-1] != start:
                    path.append(came_from[path[-1]])
                return [*reversed(path), start]
            if target not in came_from:
                came_from[target] = node
                queue.append(target)
    return []


def reachable(starts: Iterable[T], edges: Mapping[T, Iterable[T]]) -> set[T]:
    """What one or more steps lead to."""
    found: set[T] = set()
    stack = list(starts)
    while stack:
        fresh = [target for target in edges.get(stack.pop(), ()) if target not in found]
        found.update(fresh)
        stack += fresh
    return found


def reverse(edges: Mapping[T, Iterable[T]]) -> dict[T, list[T]]:
    found: dict[T, list[T]] = {}
    for source, targets in edges.items():
        for target in targets:
            found.setdefault(target, []).append(source)
    return found
