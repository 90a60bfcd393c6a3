"""What the tasks that stay read outside their own projects."""

from __future__ import annotations

from collections.abc import Iterator

from .. import order
from ..adopt.turborepo import globs as turbo_globs
from ..adopt.turborepo.files import TurboFiles
from ..discover.model import Member
from ..disk import Disk
from ..graph.model import Node
from ..pipeline import Resolved
from ..problems import WHOLE
from ..validate.model import FileList, Strings


def outside_projects(resolved: Resolved, kept: list[Member], disk: Disk) -> set[Strings]:
    """Lists of patterns from the root."""
    graph, folders = resolved.graph, {each.dir for each in kept}
    own = [ref for ref, node in graph.nodes.items() if node.project.member.dir in folders]
    above = order.reachable(own, {ref: node.deps for ref, node in graph.nodes.items()})
    found, only_global = {graph.settings.global_inputs}, _only_global(resolved, kept, disk)
    for node in map(graph.nodes.__getitem__, {*own, *above}):
        member = node.project.member
        skipped = set[str]() if member.config else {*only_global}
        skipped.update(() if member.dir else ["**"])  # the default for a task of the root
        for listed in _lists(node):
            for patterns in (listed.workspace_files, () if member.dir else listed.files):
                found.add(tuple(p for p in patterns if p.removesuffix("/**") not in skipped))
    return {each for each in found if any(pattern[0] != "!" for pattern in each)}


def _lists(node: Node) -> Iterator[FileList]:
    yield from node.config.inputs
    if cache := node.config.cache:
        yield FileList(cache.files, cache.workspace_files, cache.ignored)
        yield from cache.also


def _only_global(resolved: Resolved, kept: list[Member], disk: Disk) -> frozenset[str]:
    """The `globalDependencies` that no task names too. A flag says whether those are copied."""
    workspace, graph = resolved.workspace, resolved.graph
    if not workspace.turbo:
        return frozenset()
    files, named = TurboFiles(workspace.members, workspace.turbo, disk), set[str]()
    for member in kept:
        is_sound = member.turbo and WHOLE not in graph.projects[member.name].tasks
        for task in filter(None, files.definitions(member).values()) if is_sound else ():
            for item in task.get("inputs", ()):
                listed = [item] if isinstance(item, str) else item["globs"]
                named.update(turbo_globs.from_root(listed, member.dir))
    return graph.settings.adopted_globals - {each.removesuffix("/**") for each in named}
