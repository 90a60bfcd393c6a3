"""Filters that look at tasks, not projects: tags, and Turborepo's `filterUsingTasks`."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from vxgen_runtime.model.tasks import Task
from vxgen_runtime.plan.file import Plan

from .. import order
from .filters import Projects
from .grammar import Filter


class Tasks:
    """Chooses among `tasks`: those asked for in any project, and what would run with them."""

    def __init__(
        self,
        plan: Plan,
        tasks: Sequence[Task],
        projects: Projects,
        reads_change: Callable[[Task, str], bool],
    ) -> None:
        self._projects, self._reads_change = projects, reads_change
        self._tasks = {task.slug: task for task in tasks}
        self._tags = {each.name: each.tags for each in plan.packages()}
        self._down = {task.slug: self._tasks.keys() & task.deps for task in tasks}
        self._up = order.reverse(self._down)
        self.all = set(self._tasks)

    def of(self, projects: set[str]) -> set[str]:
        return {slug for slug, task in self._tasks.items() if task.project in projects}

    def changed(self, since: str) -> set[str]:
        return {slug for slug, task in self._tasks.items() if self._reads_change(task, since)}

    def with_dependents(self, slugs: set[str]) -> set[str]:
        return slugs | order.reachable(slugs, self._up)

    def with_dependencies(self, slugs: set[str]) -> set[str]:
        return slugs | order.reachable(slugs, self._down)

    def select(self, each: Filter) -> set[str]:
        seeds = self.of(self._projects.matching(each))
        if each.tag is not None:
            seeds = {slug for slug in seeds if self._has_tag(self._tasks[slug], each.tag)}
        if each.through:
            return self.with_dependencies(seeds) & self.changed(each.since)
        if each.since:
            seeds &= self.changed(each.since)
        found = order.reachable(seeds, self._up) if each.dependents else set()
        found |= order.reachable(seeds, self._down) if each.dependencies else set()
        return found - seeds if each.without_self else found | seeds

    def _has_tag(self, task: Task, tag: str) -> bool:
        return tag in task.tags or tag in self._tags.get(task.project, ())
