"""`--filter`, in pnpm's syntax."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from vxgen_runtime.base.errors import UserError
from vxgen_runtime.files import globs
from vxgen_runtime.state.plan import Package

from .. import order
from ..discover.model import ROOT_NAME
from ..graph import references
from ..problems import suggest

_CORE = re.compile(r"(?P<name>[^{}\[\]]*)(?:\{(?P<folder>.+)\})?(?:\[(?P<since>[^\]]+)\])?")


@dataclass(frozen=True)
class Filter:
    negated: bool
    dependents: bool
    dependencies: bool
    without_self: bool
    name: str
    folder: str  # from the workspace root; "." is the root itself
    since: str

    def __str__(self) -> str:
        """The same filter, as it would be typed at the root."""
        caret = "^" * self.without_self
        core = self.name + (f"{{{self.folder}}}" if self.folder else "")
        core += f"[{self.since}]" if self.since else ""
        before, after = f"...{caret}" * self.dependents, f"{caret}..." * self.dependencies
        return f"{'!' * self.negated}{before}{core}{after}"


def parse(text: str, here: str) -> Filter:
    core = text.removeprefix("!")
    before = next((each for each in ("...^", "...") if core.startswith(each)), "")
    after = next((each for each in ("^...", "...") if core[len(before) :].endswith(each)), "")
    core = core[len(before) : len(core) - len(after)]
    if core.startswith((".", "/")) and core != ROOT_NAME:
        name, folder, since = "", core, ""
    elif core and (match := _CORE.fullmatch(core)):
        name, folder, since = match["name"], match["folder"] or "", match["since"] or ""
    else:
        raise UserError(f'"{text}" is not a filter such as app, app..., ./apps or [main]')
    if folder:
        folder = os.path.relpath(os.path.realpath(os.path.join(here, folder)))
    caret = "^" in before + after
    return Filter(text[0] == "!", bool(before), bool(after), caret, name, folder, since)


def reverse(edges: Mapping[str, Iterable[str]]) -> dict[str, list[str]]:
    reversed_edges = defaultdict(list)
    for source, targets in edges.items():
        for target in targets:
            reversed_edges[target].append(source)
    return reversed_edges


def apply(
    filters: Sequence[Filter], packages: Sequence[Package], changed: Callable[[str], set[str]]
) -> set[str]:
    """In order. With only exclusions, they start from every package."""
    down = {package.name: package.deps for package in packages}
    up = reverse(down)
    chosen = set(down) if all(each.negated for each in filters) else set()
    for each in filters:
        seeds = _seeds(each, packages, changed)
        found = set() if each.without_self else set(seeds)
        dependents = order.reachable(seeds, up) if each.dependents else set()
        found |= dependents
        if each.dependencies:
            found |= order.reachable(seeds | dependents, down)
        chosen = chosen - found if each.negated else chosen | found
    return chosen


def _seeds(
    each: Filter, packages: Sequence[Package], changed: Callable[[str], set[str]]
) -> set[str]:
    found = _named(each.name, packages) if each.name else {package.name for package in packages}
    if each.folder:
        start = globs.start((each.folder,))
        found &= {package.name for package in packages if start.at(package.dir).selected}
        if "*" not in each.folder and not os.path.isdir(each.folder):
            raise UserError(f"--filter: there is no folder {each.folder} in the workspace")
    return found & changed(each.since) if each.since else found


def _named(pattern: str, packages: Sequence[Package]) -> set[str]:
    names = {package.name for package in packages}
    found = references.matching(pattern, names)
    if pattern == ROOT_NAME:
        found = [package.name for package in packages if not package.dir]
    if found or "*" in pattern:
        return set(found)
    scoped = sorted(name for name in names if name[0] == "@" and name.partition("/")[2] == pattern)
    if len(scoped) == 1:
        return set(scoped)
    hint = f"; it could be {' or '.join(scoped)}" if scoped else suggest(pattern, names)
    raise UserError(f'--filter: no project is named "{pattern}"{hint}')
