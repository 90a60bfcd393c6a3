"""Applies `cache.inputs.tasks`: which upstream tasks, and passed packages, count in a key."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from .. import order
from ..dataclass import dataclass
from ..validate.model import TaskConfig
from .model import Ref
from .references import Reference


@dataclass(frozen=True)
class Filter:
    wanted: Reference
    excludes: bool


@dataclass(frozen=True)
class Upstream:
    edges: Mapping[Ref, tuple[Ref, ...]]
    passed: Mapping[Ref, set[Ref]]  # (package, pattern) wherever `^pattern` went through one
    config: Callable[[Ref], TaskConfig]

    def _members(self, ref: Ref) -> list[Ref]:
        return [*self.edges[ref], *self.passed.get(ref, ())]

    def _is_group(self, ref: Ref) -> bool:
        return ref in self.edges and not self.config(ref).command

    def _behind(self, ref: Ref) -> set[Ref]:
        """Its members, and those of each group among them."""
        found: set[Ref] = set()
        stack = self._members(ref)
        while stack:
            if (each := stack.pop()) not in found:
                found.add(each)
                stack += self._members(each) if self._is_group(each) else ()
        return found

    def choose(self, own: Ref, filters: Sequence[Filter]) -> tuple[set[Ref], set[str]]:
        """(tasks, packages). A filter sees through groups, and a group stands for all in it."""

        def selects(each: Filter, refs: set[Ref]) -> set[Ref]:
            return {ref for ref in refs if each.wanted.selects(ref, own[0])}

        near, starts = self._behind(own), self._members(own)
        further: set[tuple[Ref, int]] = set()
        for at, each in enumerate(filters):
            if not each.excludes and each.wanted.name != "*" and not selects(each, near):
                further |= {(ref, at) for ref in selects(each, order.reachable([own], self.edges))}
        # A list that opens with an exclusion can only mean "all but".
        by_default = bool(filters) and filters[0].excludes
        tasks, packages = set[Ref](), set[str]()
        seen, stack = set[tuple[Ref, int]](), [*((ref, -1) for ref in starts), *further]
        while stack:
            ref, last = step = stack.pop()  # the last filter to match anything on the way here
            if step in seen:
                continue
            seen.add(step)
            last = max([last, *(at for at, each in enumerate(filters) if selects(each, {ref}))])
            counts = by_default if last < 0 else not filters[last].excludes
            later = [each for each in filters[last + 1 :] if each.excludes]
            if self._is_group(ref) and (
                not counts or any(selects(each, self._behind(ref)) for each in later)
            ):
                stack += [(member, last) for member in self._members(ref)]
                packages.update([ref[0]] * (counts and self.config(ref).placeholder))
            elif counts and ref in self.edges:
                tasks.add(ref)
            elif counts:
                packages.add(ref[0])
        return tasks, packages
