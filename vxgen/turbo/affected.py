"""The answers of `turbo query affected`."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from vxgen_runtime.model.tasks import Job, ModuleSync
from vxgen_runtime.plan.file import Plan

from .. import order
from ..installed import digests
from ..select import affected
from ..select.affected import DEFAULT, Affected

Item = dict[str, Any]
#: By the cause that reaches everything, the reason for a package and the one for a task.
_FOR_ALL = {
    affected.NO_BASE: ("GitRefNotFound", "TaskAllChanged"),
    affected.CONFIG: ("DefaultGlobalFileChanged", "TaskGlobalFileChanged"),
    affected.GLOBAL_FILE: ("GlobalDepsChanged", "TaskGlobalDepsChanged"),
    affected.USED_BY_ROOT: ("RootInternalDepChanged", "TaskAllChanged"),
}


class Query:
    def __init__(self, plan: Plan, base: str) -> None:
        self._packages = plan.packages()
        self._git = Affected(plan, self._packages, base, literal=True)
        self._reached = self._git.reached(DEFAULT)
        self._by_inputs = "affectedUsingTaskInputs" in plan.settings.future_flags
        slugs = (slug for each in self._packages for slug in each.tasks.values())
        self._tasks = {t.slug: t for t in plan.closure(slugs) if not isinstance(t, ModuleSync)}
        self._down = {slug: self._tasks.keys() & task.deps for slug, task in self._tasks.items()}

    def _why_packages(self) -> dict[str, str]:
        reached = self._reached
        if reached.cause:
            return dict.fromkeys(reached.wholly, _FOR_ALL[reached.cause][0])
        relocked = not reached.paths.isdisjoint(digests.FILES - {"package.json"})
        found = dict.fromkeys(self._git.with_dependents(), "DependencyChanged")
        found |= dict.fromkeys(reached.by_files, "FileChanged")
        found |= dict.fromkeys(reached.wholly, "LockfileChanged" if relocked else "FileChanged")
        return found

    def _why_tasks(self) -> dict[str, str]:
        if self._reached.cause:
            return dict.fromkeys(self._tasks, _FOR_ALL[self._reached.cause][1])
        own = {slug for slug, task in self._tasks.items() if self._git.reads_change(task, DEFAULT)}
        whole = () if self._by_inputs else self._git.with_dependents()
        found = {slug: "TaskAllChanged" for slug, t in self._tasks.items() if t.project in whole}
        below = order.reachable(own, order.reverse(self._down))
        found |= dict.fromkeys(below, "TaskDependencyTaskChanged")
        return found | dict.fromkeys(own, "TaskFileChanged")

    def packages(self, names: Collection[str]) -> list[Item]:
        why = self._why_packages()
        if self._by_inputs and not self._reached.cause:
            tasks = [(self._tasks[slug].project, how) for slug, how in self._why_tasks().items()]
            why = {name: why.get(name, "DependencyChanged") for name, _ in tasks}
            why |= {name: "FileChanged" for name, how in tasks if how == "TaskFileChanged"}
        return [
            {"name": each.name, "path": each.dir, "reason": {"__typename": why[each.name]}}
            for each in sorted(self._packages, key=lambda each: each.name)
            if each.name in why and (each.name in names or not names)
        ]

    def tasks(self, names: Collection[str], packages: Collection[str]) -> list[Item]:
        """With what must run before them."""
        why, tasks = self._why_tasks(), self._tasks
        asked = {
            task.slug
            for task in map(tasks.__getitem__, why)
            if (not names or task.name in names or task.id in names)
            and (not packages or task.project in packages)
        }
        found = [tasks[slug] for slug in asked | order.reachable(asked, self._down)]
        return [
            {
                "name": task.name,
                "fullName": task.id,
                "package": {"name": task.project},
                "reason": {"__typename": why.get(task.slug, "TaskAllChanged")},
            }
            for task in sorted(found, key=lambda each: (each.project, each.name))
            if isinstance(task, Job) or self._down[task.slug]
        ]
