"""Which names a listing leaves out: the task's own outputs, and those of tasks not upstream of it.

So the order in which unrelated tasks finish changes nothing. But what git tracks is no such output,
nor is what the task declares as an input.
"""

from __future__ import annotations

from vxgen_runtime.base import layout
from vxgen_runtime.builds.context import Context
from vxgen_runtime.files.witness import Witness
from vxgen_runtime.model.hints import Callable, Collection
from vxgen_runtime.model.tasks import Cached, Task
from vxgen_runtime.outputs import journal
from vxgen_runtime.records import record
from vxgen_runtime.tools import caches

from . import states
from .states import Names
from .zones import Zones

_NO, _ON_THE_WAY, _YES = range(3)


class _Claim:
    """What one task makes."""

    def __init__(self, context: Context, task: Cached, made: Collection[str], mine: bool) -> None:
        self.task, self._context, self._mine, self._made = task, context, mine, made
        self._outputs = context.outputs(task) if task.outputs.declared() else None
        self._above = {each for path in made for each in layout.lineage(path)}

    def may_reach_into(self, folder: str) -> bool:
        if folder in self._above or not self._outputs:
            return folder in self._above
        is_below = folder != self.task.dir and layout.within(folder, self.task.dir)
        return not is_below or bool(self._declared(folder, True))

    def on(self, path: str, is_folder: bool) -> int:
        declared = self._declared(path, is_folder)
        if not is_folder:
            return _YES if path in self._made else declared
        return max(declared, _ON_THE_WAY * (path in self._above))

    def _declared(self, path: str, is_folder: bool) -> int:
        outputs, task, found = self._outputs, self.task, _NO
        for anchor, in_workspace in ((task.dir, False), ("", True)) if outputs else ():
            if outputs and path != anchor and layout.within(path, anchor):
                state = outputs.state_of(path[len(layout.prefix(anchor)) :], in_workspace)
                if state and (state.owned if is_folder else state.selected):
                    found = _YES
                elif state and is_folder:
                    found = max(found, _ON_THE_WAY)
        # Unwiped outputs may lie among sources. The task's own key has those already.
        if found == _YES and not (task.outputs.wipe or self._mine):
            if not self._context.sets.ignore.ignores(f"{path}/x" if is_folder else path):
                return _ON_THE_WAY * is_folder
        return found


class Masks:
    """`since` is when the run began, if this is to judge one; tasks beside it then count too."""

    def __init__(
        self,
        context: Context,
        task: Cached,
        where: Zones,
        mine: Callable[[], Collection[str]],
        since: int | None,
    ) -> None:
        self._context, self._task, self._zones, self._since = context, task, where, since
        self._mine = mine
        self._claims: dict[str, _Claim | None] = {}
        self._near: dict[str, list[_Claim]] = {}
        self._upstream: dict[str, bool] = {}
        self._declared: set[str] | None = None

    def shown(self, folder: str, found: Names, seen: Witness | None, whole: bool = False) -> Names:
        """`whole` leaves out only the task's own."""
        base = layout.prefix(folder)
        return {
            name: kind
            for name, kind in found.items()
            if not self.hides(base + name, kind == states.FOLDER, seen, whole)
        }

    def hides(self, path: str, is_folder: bool, seen: Witness | None, whole: bool = False) -> bool:
        if self._zones.is_unlisted(path):
            return True
        near = self._claims_in(layout.parent(path))
        claims = [(each.task, how) for each in near if (how := each.on(path, is_folder))]
        theirs = max((how for task, how in claims if not self._is_upstream(task)), default=_NO)
        if theirs and not any(task.slug == self._task.slug and how == _YES for task, how in claims):
            mine = any(task.slug == self._task.slug for task, _ in claims)
            if whole or self._is_source(path):
                theirs = _ON_THE_WAY * (is_folder and (mine or not whole))
        if not theirs and not (is_folder and caches.may_hold_only_caches(path)):
            return False
        needed = any(self._is_upstream(task) for task, _ in claims)
        if not is_folder or (theirs == _YES and not needed):
            return not needed
        inside = states.names(path, seen)
        return inside is not None and all(
            self.hides(f"{path}/{name}", kind == states.FOLDER, seen, whole)
            for name, kind in inside.items()
        )

    def is_anothers(self, path: str) -> bool:
        """Whether some other task makes that file."""
        others = (e for e in self._claims_in(layout.parent(path)) if e.task.slug != self._task.slug)
        return any(each.on(path, False) for each in others)

    def _is_source(self, path: str) -> bool:
        """Or, of a folder, whether it holds one."""
        sets = self._context.sets
        if self._declared is None:
            listed = () if self._task.auto else self._task.inputs.sets
            files = {path for each in listed for path in sets.snapshot(each).table()}
            self._declared = {above for each in files for above in layout.lineage(each)}
        return path in self._declared or sets.ignore.tracks(path)

    def _claims_in(self, folder: str) -> list[_Claim]:
        if folder not in self._near:
            plan = self._context.plan
            around = filter(None, map(plan.packages_by_folder().get, layout.lineage(folder)))
            slugs = [slug for package in around for slug in package.tasks.values()]
            slugs += [self._task.slug, *plan.settings.write_anywhere]
            claims = filter(None, map(self._claim, dict.fromkeys(slugs)))
            self._near[folder] = [each for each in claims if each.may_reach_into(folder)]
        return self._near[folder]

    def _claim(self, slug: str) -> _Claim | None:
        if slug not in self._claims:
            task, mine = self._context.plan.task(slug), slug == self._task.slug
            self._claims[slug] = None
            if isinstance(task, Cached):
                made = self._mine() if mine else self._made_by(task)
                self._claims[slug] = _Claim(self._context, task, made, mine)
        return self._claims[slug]

    def _made_by(self, task: Cached) -> set[str]:
        last = record.load(task.slug)
        return set(last.own_beyond()).union(
            last.created, journal.read(task.slug, last, self._since)
        )

    def _is_upstream(self, other: Cached) -> bool:
        if self._context.plan.settings.is_plain and other.name != self._task.name:
            return True  # it may be: scripts run in the order that they are asked for
        if other.slug not in self._upstream:
            plan, reached = self._context.plan, set[str]()
            stack: list[Task] = [self._task]
            while stack and other.slug not in reached:
                deps = set(stack.pop().deps) - reached
                reached |= deps
                stack += [each for each in map(plan.task, deps) if each.rank > other.rank]
            self._upstream[other.slug] = other.slug in reached
        return self._upstream[other.slug]
