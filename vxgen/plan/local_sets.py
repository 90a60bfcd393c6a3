"""File sets for what is installed from the checkout: linked folders, tarballs and patches."""

from __future__ import annotations

from collections.abc import Callable

from vxgen_runtime.base import layout
from vxgen_runtime.files import globs

from .. import order
from ..discover.local import EVERYONE
from ..graph.model import Graph
from ..validate.model import Strings

LABEL = "local dependencies"


def by_project(graph: Graph, add: Callable[..., str]) -> dict[str, Strings]:
    """At most one set each: the project's own paths, its dependencies' and everyone's."""
    if not graph.local:
        return {}
    caches = {
        project.member.dir: [task.cache for task in project.tasks.values() if task.cache]
        for project in graph.projects.values()
    }
    anywhere = {
        c.workspace_outputs for each in caches.values() for c in each if c.workspace_outputs
    }

    def at(path: str) -> str:
        # What a task makes there follows `dependsOn`, and would be an input of that very task.
        made = {("", each) for each in anywhere}
        made |= {
            (f, c.outputs) for f in layout.lineage(path)[1:] for c in caches.get(f, ()) if c.outputs
        }
        folder, _, name = path.rpartition("/")
        without = tuple(sorted(made))
        return add(label=LABEL, base=folder, patterns=(globs.escape(name),), without=without)

    common = [at(path) for path in graph.local.get(EVERYONE, ())]
    found: dict[str, Strings] = {}
    for cycle in order.components(graph.links):
        parts = {at(path) for name in cycle for path in graph.local.get(name, ())}
        parts.update(
            each for name in cycle for to in graph.links[name] for each in found.get(to, ())
        )
        if parts or common:
            set_id = add(label=LABEL, includes=tuple(sorted({*parts, *common})))
            found.update(dict.fromkeys(cycle, (set_id,)))
    return found
