"""Packages that depend on each other in a cycle, where `^name` has no first task."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ... import order


def untied(configs: Mapping[str, Any], links: Mapping[str, tuple[str, ...]]) -> dict[str, Any]:
    """By project. As under `pnpm -r`, those in a cycle wait only for what lies outside it."""
    found = dict(configs)
    for cycle in (each for each in order.components(links) if each[1:]):
        for project in configs.keys() & cycle:
            tasks = dict(configs[project]["tasks"])
            for name, task in tasks.items():
                if f"^{name}" in task.get("dependsOn", ()):
                    kept = [each for each in task["dependsOn"] if each != f"^{name}"]
                    tasks[name] = task | {"dependsOn": kept + _beyond(cycle, name, configs, links)}
            found[project] = configs[project] | {"tasks": tasks}
        # Who waits for one of them has then not waited for the others.
        for project in configs.keys() - {*cycle}:
            if not order.reachable([project], links).isdisjoint(cycle):
                found[project] = found[project] | {"tasks": _after(found[project], cycle, configs)}
    return found


def _beyond(
    cycle: list[str], name: str, configs: Mapping[str, Any], links: Mapping[str, tuple[str, ...]]
) -> list[str]:
    def holds(project: str) -> bool:
        return project not in cycle and name in configs.get(project, {}).get("tasks", ())

    through = {project: () if holds(project) else deps for project, deps in links.items()}
    return [f"{each}#{name}" for each in sorted(filter(holds, order.reachable(cycle, through)))]


def _after(config: Any, cycle: list[str], configs: Mapping[str, Any]) -> dict[str, Any]:
    tasks = dict(config["tasks"])
    for name, task in tasks.items():
        above = [each[1:] for each in task.get("dependsOn", ()) if each.startswith("^")]
        more = [
            f"{p}#{n}"
            for n in above
            for p in sorted(cycle)
            if n in configs.get(p, {}).get("tasks", ())
        ]
        tasks[name] = task | {"dependsOn": task["dependsOn"] + more} if more else task
    return tasks
