"""What counts for an observed task although no trace can show it: global files and variables."""

from __future__ import annotations

from ..adopt.nx import CARRIER
from ..dataclass import dataclass
from ..graph.model import Graph, Node, Ref
from ..validate import global_files
from ..validate.model import FileList, Strings


@dataclass(frozen=True)
class Unread:
    lists: tuple[FileList, ...] = ()
    variables: Strings = ()


def _is_carrier(node: Node) -> bool:
    """It holds what an Nx task's `^name` input takes from another project."""
    return node.config.placeholder and node.config.internal and node.name.startswith(CARRIER)


def by_task(graph: Graph) -> dict[Ref, Unread]:
    """A trace stands in for upstream keys, so what carriers hold is handed down to their tasks."""
    found: dict[Ref, Unread] = {}
    for ref, node in graph.nodes.items():
        config, folder = node.config, node.project.member.dir
        variables = set[str]()
        if cache := config.cache:
            own = (FileList(cache.files, cache.workspace_files, cache.ignored), *cache.also)
        elif _is_carrier(node):
            own = tuple(
                FileList((), e.workspace_files, e.ignored, e.is_global) for e in config.inputs
            )
            variables.update(each for each in config.track if isinstance(each, str))
        else:
            continue
        named = graph.settings.adopted_globals
        lists = [part for each in own if (part := global_files.part_of(each, folder, named))]
        for above in (found[each] for each in node.keyed if _is_carrier(graph.nodes[each])):
            lists += above.lists
            variables.update(above.variables)
        found[ref] = Unread(tuple(dict.fromkeys(lists)), tuple(sorted(variables)))
    return found
