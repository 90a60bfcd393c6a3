"""What a command line selects in Turborepo, where the folder and a task's full name join in."""

from __future__ import annotations

from vxgen_runtime.base import given
from vxgen_runtime.files import globs
from vxgen_runtime.model.hints import Sequence
from vxgen_runtime.model.tasks import Task
from vxgen_runtime.plan.file import Plan

from .. import order
from ..discover.root import ROOT_NAME
from ..requested import each_once
from ..select import grammar, tasks
from ..select.grammar import Filter
from ..select.request import Request
from ..select.selection import Selected, Selection

_PLAIN = Filter(negated=False, dependents=False, dependencies=False, without_self=False)


def base(named: str | None) -> str:
    """For `--affected`. An unknown name is an error, but a commit may just be unfetched."""
    text = named or given.value("SCM_BASE")
    is_commit = len(text) == 40 and not text.strip("0123456789abcdef")
    return "" if is_commit and not named else text


def selection(plan: Plan, texts: Sequence[str], affected: str | None, here: str) -> Selection:
    """Away from the root, a filter that names no package is about the one that we are in."""
    package = tasks.project_at(plan.packages(), here)
    here = package.dir if package else here

    def completed(each: Filter) -> Filter:
        if package:
            return each.replace(name=package.name)
        return each.replace(folder=each.folder or f"{globs.escape(here)}/**")

    def parse(text: str) -> Filter:
        each = grammar.parse(text, "")
        return completed(grammar.parse(text, here)) if here and not each.name else each

    own = [completed(_PLAIN)] if here else []
    flags = plan.settings.future_flags
    narrows = bool(here) and (affected is None or "affectedUsingTaskInputs" in flags)
    filters = [*map(parse, texts)] or own * narrows
    if narrows and all(each.negated for each in filters):
        filters.append(_PLAIN.replace(negated=True, name=ROOT_NAME))
    return Selection(
        filters=tuple(filters),
        affected=None if affected is None else base(affected),
        literal=True,
        changed_among=own[0] if own and affected is not None else None,
    )


class TurboRequest(Request):
    """Its selection has taken the folder into account."""

    from_root: Selection  # the same without that, for filters that look at tasks

    def _owners(self, plan: Plan) -> set[str]:
        """A task in full brings its package into the scope, for the bare names too."""
        named = {name.partition("#")[0] for name in self.names if "#" in name}
        packages = plan.packages()
        root = {ROOT_NAME} & named if all(each.dir for each in packages) else set()
        return root | {tasks.project(packages, name, in_full=True).name for name in named - root}

    def _selected(self, plan: Plan) -> Selected:
        """Kept, so that git is asked once."""
        if "known" not in vars(self):
            vars(self)["known"] = self.selection.within(plan, self.names)
        found: Selected = vars(self)["known"]
        return found

    def packages(self, plan: Plan, found: list[Task]) -> list[str]:
        """Those that are in scope. `found` are the tasks to run."""
        selection, bare = self.selection, [name for name in self.names if "#" not in name]
        selected = self._selected(plan)
        if selected.by_tag or selected.by_inputs or self.from_root.within(plan).by_graph:
            return sorted({task.project for task in found})
        names = set(selected.projects()) if bare or selection.flags() else set()
        if selection.affected is None and all(each.negated for each in selection.filters):
            roots = (each for each in plan.packages() if not each.dir)
            names -= {each.name for each in roots if each.tasks.keys().isdisjoint(bare)}
        return sorted(names | self._owners(plan))

    def _named(self, plan: Plan) -> list[str]:
        selected, owners = self._selected(plan), self._owners(plan)
        plainly = self.from_root.within(plan, self.names)

        def narrow(asked: list[str]) -> list[str]:
            if plainly.by_tag or plainly.by_graph:
                return plainly.tasks(asked, self.only) + self._before_those_in_full(plan, asked)
            if selected.by_inputs:
                own = [slug for slug in asked if plan.task(slug).project in owners]
                anywhere = self.from_root.replace(filters=()).within(plan, self.names)
                return selected.tasks(asked, self.only) + (own and anywhere.tasks(own, self.only))
            projects = selected.projects() | owners
            chosen = [slug for slug in asked if plan.task(slug).project in projects]
            return each_once(plan, chosen, not self.selection.flags())

        return tasks.named(plan.packages(), self.names, narrow)

    def _before_those_in_full(self, plan: Plan, asked: list[str]) -> list[str]:
        """Even `--only` keeps these, where filters look at tasks."""
        full = tasks.named(plan.packages(), [name for name in self.names if "#" in name])
        down = {slug: {*asked}.intersection(plan.task(slug).deps) for slug in (*full, *asked)}
        return sorted(order.reachable(full, down))

    def resolve(self, plan: Plan) -> tuple[list[str], list[Task]]:
        """A dependency that has a requested name counts as requested, and gets the arguments."""
        vars(self).pop("known", None)  # `watch` asks again after each change
        requested, found = super().resolve(plan)
        names = {name.rpartition("#")[2] for name in self.names}
        namesakes = [task.slug for task in found if task.name in names]
        return [*dict.fromkeys(requested + namesakes)], found
