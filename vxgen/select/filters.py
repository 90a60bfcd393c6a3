"""Which projects some filters select."""

from __future__ import annotations

import os
from itertools import takewhile

from vxgen_runtime.base import layout
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.files import globs
from vxgen_runtime.model.hints import Callable, Collection, Mapping, Sequence
from vxgen_runtime.model.workspace import Package

from .. import order, stars
from ..discover.root import ROOT_NAME
from . import tasks
from .grammar import Filter

Changed = Callable[[str], set[str]]


def in_order(
    filters: Sequence[Filter],
    everything: set[str],
    select: Callable[[Filter], set[str]],
    overrules: Callable[[Filter], set[str] | None],
) -> set[str]:
    """With only exclusions, they start from everything.

    `overrules` gives those that a filter brings back after an exclusion; None for all.
    """
    chosen = set(everything) if all(each.negated for each in filters) else set()
    excluded: set[str] = set()
    for each in filters:
        found = select(each)
        if each.negated:
            chosen, excluded = chosen - found, excluded | found
        else:
            back = overrules(each)
            chosen |= found if back is None else found - (excluded - back)
    return chosen


class Projects:
    """`turbo` is for a workspace with a turbo.json, where filters mean what they do there.

    With `literal`, they also find no more than they do there.
    """

    def __init__(
        self, packages: Sequence[Package], changed: Changed, turbo: bool, literal: bool = False
    ) -> None:
        self._packages, self._changed = packages, changed
        self._turbo, self._literal = turbo or literal, literal
        # To Turborepo, what the root depends on is a dependency of every package.
        common = next((each.deps for each in packages if not each.dir), ()) * turbo
        self._down = {each.name: (*each.deps, *common) for each in packages}
        self._up = order.reverse(self._down)
        self._of_root = order.reachable(common, self._down) | set(common)

    def by_name(self, each: Filter) -> set[str] | None:
        if not self._turbo:
            return None
        return self.matching(each) if each.is_exact and not self._literal else set()

    def with_root_decided(self, chosen: set[str], filters: Sequence[Filter]) -> set[str]:
        """Given only exclusions, Turborepo keeps the root unless one of them names it."""
        if not (self._turbo and all(each.negated for each in filters)):
            return chosen
        root = {package.name for package in self._packages if not package.dir}
        named = any(e.folder == "." or (e.name and root & self._named(e.name)) for e in filters)
        return chosen - root if named else chosen | root

    def select(self, each: Filter) -> set[str]:
        seeds = self.matching(each)
        if each.tag is not None:
            seeds &= {package.name for package in self._packages if each.tag in package.tags}
        if each.since:
            changed = self._changed(each.since)
            if each.through:
                own = set() if each.without_self else changed
                changed = own | order.reachable(changed, self._up)
            seeds &= changed
        found = set() if each.without_self else set(seeds)
        dependents = self._beyond(seeds, self._up) if each.dependents else set()
        if each.dependencies:
            found |= self._beyond(seeds | dependents, self._down)
        return found | dependents

    def _beyond(self, seeds: set[str], edges: Mapping[str, Collection[str]]) -> set[str]:
        """What the root depends on is a dependency of every package but itself."""
        own = (e for e in seeds & self._of_root if e not in order.reachable(seeds - {e}, edges))
        return order.reachable(seeds, edges).difference(own)

    def matching(self, each: Filter) -> set[str]:
        """By name and folder alone."""
        found = self._named(each.name) if each.name else set(self._down)
        return found & self._in_folder(each) if each.folder else found

    def _in_folder(self, wanted: Filter) -> set[str]:
        """All under it. In Turborepo it is a package's own folder, so those come first."""
        pattern = wanted.folder
        plain = "/".join(takewhile(lambda part: not set(part) & set("*?{[\\"), pattern.split("/")))
        must_exist = not wanted.through if self._literal else plain == pattern
        if must_exist and not os.path.isdir(plain or "."):
            raise UserError(f"--filter: there is no folder {plain} in the workspace")
        start = globs.start((pattern,))
        below = [each for each in self._packages if start.at(each.dir).selected]
        exact = [each for each in self._packages if self._turbo and _is(pattern, each.dir)]
        return {each.name for each in (exact if self._literal else exact or below)}

    def _named(self, pattern: str) -> set[str]:
        if "*" in pattern:
            return set(stars.matching(pattern, self._down))
        if pattern == ROOT_NAME:
            return {package.name for package in self._packages if not package.dir}
        try:
            return {tasks.project(self._packages, pattern, self._literal).name}
        except UserError as error:
            raise UserError(f"--filter: {error}") from None


def _is(pattern: str, folder: str) -> bool:
    """Whether it matches that very folder, as a glob of manifests would."""
    if not folder:
        return pattern in (".", "*", "**")
    manifests = globs.start((layout.prefix(pattern) + "package.json",))
    return pattern != "." and manifests.at(f"{folder}/package.json").selected
