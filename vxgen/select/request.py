"""What `vxgen run` was asked for, as tasks."""

from __future__ import annotations

from dataclasses import dataclass

from vxgen_runtime.base.errors import UserError
from vxgen_runtime.state.plan import Plan, Task

from ..problems import suggest
from . import tasks
from .selection import Selection


@dataclass(frozen=True)
class Request:
    names: tuple[str, ...]
    selection: Selection
    folder: str  # where it was typed
    excluded: frozenset[str] | None  # names of dependencies to leave out; empty for all of them

    def scope(self, plan: Plan) -> set[str] | None:
        """The projects that a bare task name means. None for all."""
        if self.selection.flags():
            return self.selection.projects(plan)
        here = tasks.project_at(plan.packages(), self.folder)
        return {here.name} if here else None

    def resolve(self, plan: Plan) -> tuple[list[str], list[Task]]:
        """The slugs that were named, and all the tasks to run, upstream first."""
        packages, scope = plan.packages(), self.scope(plan)
        try:
            requested = tasks.named(packages, self.names, scope)
        except UserError as error:
            hint = ["to name a base, write --affected=BASE"] * (self.selection.affected == "")
            raise UserError(*error.problems, *hint) from None
        for name in self.names if scope and not self.selection.flags() else ():
            if not tasks.named(packages, [name], scope):
                raise UserError(
                    f'{min(scope or ())} has no task "{name}"; --all looks in every project'
                )
        known = {name for package in packages for name in package.tasks}
        for name in (self.excluded or set()) - known:
            raise UserError(
                f'--exclude-dependencies: no project has a task "{name}"{suggest(name, known)}'
            )
        return requested, self._closure(plan, requested)

    def _closure(self, plan: Plan, requested: list[str]) -> list[Task]:
        found: dict[str, Task] = {}
        stack = [plan.task(slug) for slug in requested]
        while stack:
            task = stack.pop()
            if task.slug in found:
                continue
            found[task.slug] = task
            # A group is nothing but its dependencies, so it keeps them when all are excluded.
            stack += [dep for dep in map(plan.task, task.deps) if dep.module]
            if self.excluded != frozenset() or not task.command:
                stack += [
                    dep
                    for dep in map(plan.task, task.deps)
                    if dep.name not in (self.excluded or ())
                ]
        return sorted(found.values(), key=lambda task: task.rank)
