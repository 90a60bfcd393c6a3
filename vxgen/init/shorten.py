"""Makes translated configs as short as a person would write them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

from .. import order

Configs = dict[str, dict[str, Any]]  # by project
Links = Mapping[str, tuple[str, ...]]


def without_placeholders(configs: Configs, links: Links) -> Configs:
    """`^name` passes through a package that lacks the task, so most need not be written."""
    tasks = {
        (project, name): task
        for project, each in configs.items()
        for name, task in each["tasks"].items()
    }
    passed = {
        each[1:] for task in tasks.values() for each in task.get("dependsOn", ()) if each[0] == "^"
    }
    real = {name for (_, name), task in tasks.items() if "exec" in task}

    def is_stand_in(project: str, name: str) -> bool:
        return bool(tasks.get((project, name), {}).get("placeholder"))

    def spliced(project: str, name: str, seen: frozenset[str] = frozenset()) -> list[str]:
        found: list[str] = []
        for each in tasks[project, name].get("dependsOn", ()):
            owner, _, task = each.rpartition("#")
            # Another project's `^name` cannot be said from here, so that one stays.
            inline = owner in ("", project) and is_stand_in(project, task) and task not in seen
            found += spliced(project, task, seen | {task}) if inline else [each]
        return list(dict.fromkeys(found))

    needs = {ref: spliced(*ref) for ref in tasks}
    named = {
        tuple(each.split("#", 1)) for listed in needs.values() for each in listed if "#" in each
    }
    named |= {
        (each.rpartition("#")[0] or p, each.rpartition("#")[2])
        for (p, _), t in tasks.items()
        for each in t.get("with", ())
    }

    def matters(project: str, name: str) -> bool:
        task, others = tasks[project, name], set(needs[project, name]) - {f"^{name}"}
        if not task.get("placeholder") or (project, name) in named:
            return True
        is_reached = name in passed and any(project in each for each in links.values())
        stops = f"^{name}" not in needs[project, name] and bool(links.get(project))
        inputs = task.get("inputs", {})
        reads_more = any("workspaceFiles" in each for each in (inputs, *inputs.get("also", ())))
        gathers = name not in real and bool(needs[project, name])
        return gathers or (is_reached and (bool(others) or stops or reads_more))

    def rewritten(ref: tuple[str, str]) -> dict[str, Any]:
        rest = {key: value for key, value in tasks[ref].items() if key != "dependsOn"}
        return ({"dependsOn": needs[ref]} if needs[ref] else {}) | rest

    return {
        project: each
        | {"tasks": {n: rewritten((project, n)) for n in each["tasks"] if matters(project, n)}}
        for project, each in configs.items()
    }


def plainer(configs: Configs) -> Configs:
    """A task that is not cached need not repeat what every task that is has for itself."""
    tasks = [task for each in configs.values() for task in each["tasks"].values()]
    cached = [task for task in tasks if isinstance(task.get("cache"), dict)]
    for task in (each for each in tasks if "cache" not in each and "exec" in each):
        inputs, env = task.pop("inputs", {}), task["exec"].pop("env", {})
        also = [
            e
            for e in inputs.get("also", ())
            if not all(e in t["cache"]["inputs"].get("also", ()) for t in cached)
        ]
        inputs = {
            key: each for key, each in (inputs | {"also": also}).items() if each or key == "files"
        }
        own = [
            e for e in env.get("track", ()) if not (isinstance(e, str) and e.startswith("VERCEL_"))
        ]
        env = {
            key: each
            for key, each in (env | {"track": own}).items()
            if each and each != "TURBO_HASH"
        }
        task |= {"inputs": inputs} if inputs not in ({}, {"files": ["**"]}) else {}
        task["exec"] |= {"env": env} if env else {}
    return configs


def with_carets(configs: Configs, links: Links) -> Configs:
    """`^name` in place of a list of just the tasks that it would find."""
    for project, config in configs.items():
        for task in config["tasks"].values():
            for name in sorted(
                {each.partition("#")[2] for each in task.get("dependsOn", ())} - {""}
            ):
                holders = {p for p, each in configs.items() if name in each["tasks"]} - {project}
                through = {p: () if p in holders else deps for p, deps in links.items()}
                reached = order.reachable([project], through)
                found = {f"{each}#{name}" for each in reached & holders}
                if found and reached <= configs.keys() and found <= set(task["dependsOn"]):
                    task["dependsOn"] = [
                        f"^{name}",
                        *(e for e in task["dependsOn"] if e not in found),
                    ]
    return configs


def _shared(values: list[Any]) -> Any:
    """A merge cannot take a key away, so only those that all have."""
    if all(isinstance(each, dict) for each in values):
        keys = [key for key in values[0] if all(key in each for each in values)]
        return {
            key: found
            for key in keys
            if (found := _shared([each[key] for each in values])) is not None
        }
    text, times = Counter(map(repr, values)).most_common(1)[0]
    return next(each for each in values if repr(each) == text) if times > 1 else None


def _own(value: Any, default: Any) -> Any:
    if not (isinstance(value, dict) and isinstance(default, dict)):
        return value
    return {k: _own(each, default.get(k)) for k, each in value.items() if each != default.get(k)}


def with_defaults(configs: Configs, spared: set[str]) -> tuple[Configs, dict[str, Any]]:
    """And `targetDefaults`, for no name in `spared`: those would reach configs that are there."""
    users: dict[str, list[Any]] = {}
    for config in configs.values():
        for name, task in config["tasks"].items():
            users.setdefault(name, []).append(task)
    defaults = {
        n: found
        for n, each in users.items()
        if each[1:] and n not in spared and (found := _shared(each))
    }
    return {
        project: each
        | {"tasks": {n: _own(task, defaults.get(n)) for n, task in each["tasks"].items()}}
        for project, each in configs.items()
    }, defaults
