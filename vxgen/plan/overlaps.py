"""Finds tasks that claim the same output files."""

from __future__ import annotations

import functools
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator

from vxgen_runtime.base import layout
from vxgen_runtime.base.report import printable
from vxgen_runtime.files import globs

from .. import order
from ..graph.model import Graph, Node, Ref, task_id
from ..problems import Problems
from ..validate.model import Strings
from .file_sets import from_root

_MOST_EXAMPLES = 100  # every pair of them is tried


class Overlaps:
    """Warns of each pair in which a task expects its outputs to itself."""

    def __init__(self, graph: Graph, problems: Problems) -> None:
        self.overlapping: dict[Ref, list[Ref]] = defaultdict(list)
        cached: dict[Ref, list[Ref]] = defaultdict(list)
        for one, other in _pairs(graph):
            for a, b in ((one, other), (other, one)):
                if a.config.cache:
                    self.overlapping[a.ref].append(b.ref)
                    if b.config.cache:
                        cached[a.ref].append(b.ref)
            if any(node.config.cache and node.config.cache.wipe for node in (one, other)):
                both = printable(f"{task_id(one.ref)} and {task_id(other.ref)}")
                where = one.where.at("cache") if one.config.cache else one.where
                problems.warn(
                    where.at("outputs"), f": the outputs of {both} overlap; give each its own"
                )
        #: To one task of its group. An uncached task shares no lock, since it may never end.
        self.locks = {ref: min(group) for group in order.components(cached) for ref in group}


def _pairs(graph: Graph) -> Iterator[tuple[Node, Node]]:
    claims = {ref: node.config.cache or node.config for ref, node in sorted(graph.nodes.items())}
    by_project = defaultdict(list)
    for ref, cache in claims.items():
        if cache.outputs:
            by_project[ref[0]].append(ref)
    pairs = {
        (a, b)
        for refs in by_project.values()
        for a, b in itertools.combinations(refs, 2)
        if _overlap(claims[a].outputs, claims[b].outputs)
    }
    if any(cache.workspace_outputs for cache in claims.values()):
        rooted = [
            (ref, patterns, patterns is cache.workspace_outputs)
            for ref, cache in claims.items()
            for patterns in (
                cache.workspace_outputs,
                from_root(graph.nodes[ref].project.member.dir, cache.outputs),
            )
        ]
        pairs |= _across_projects(rooted)
    return ((graph.nodes[a], graph.nodes[b]) for a, b in sorted(pairs))


def _across_projects(claims: list[tuple[Ref, Strings, bool]]) -> set[tuple[Ref, Ref]]:
    """Only claims where one's literal prefix begins the other's are compared."""
    by_prefix = defaultdict(list)
    for claim in claims:
        for segments in globs.alternatives(claim[1]):
            by_prefix["/".join(globs.literal_prefix(segments))].append(claim)
    pairs = set()
    for prefix, here in by_prefix.items():
        above = list(here)
        while prefix:
            prefix = layout.parent(prefix)
            above += by_prefix.get(prefix, ())
        for (a, mine, wide), (b, theirs, other_wide) in itertools.product(here, above):
            if a != b and (wide or other_wide) and _overlap(mine, theirs):
                pairs.add((min(a, b), max(a, b)))
    return pairs


@functools.cache
def _overlap(one: Strings, other: Strings) -> bool:
    """By example: some path made from a pattern of either is selected by both."""
    examples = [
        _example(segments) for segments in globs.alternatives(one) + globs.alternatives(other)
    ]
    if len(examples) > _MOST_EXAMPLES:
        return globs.may_meet(one, other)
    paths = [
        layout.prefix(a[0]) + middle + name
        for a, b in itertools.product(examples, repeat=2)
        for middle in ("", layout.prefix(b[0]))
        for name in (a[1], b[1])
    ]
    paths += [folder for folder, name in examples if name == "x"]
    return any(globs.start(one).at(p).selected and globs.start(other).at(p).selected for p in paths)


def _example(segments: list[str]) -> tuple[str, str]:
    parts = [re.sub(r"\\(.)|[*?]+", lambda match: match[1] or "x", each) for each in segments]
    return "/".join(parts[:-1]), parts[-1]
