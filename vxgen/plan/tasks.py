"""Turns graph nodes into the runtime's tasks."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from typing import Any

from xxhash import xxh3_128_hexdigest

from vxgen_runtime.base import digest, layout
from vxgen_runtime.files import globs
from vxgen_runtime.state.plan import FileSet, Package, Settings, Task

from .. import order
from ..discover import intent
from ..discover.intent import Module
from ..discover.root import WORKSPACE_CONFIGS
from ..disk import MAX_LOCKFILE_SIZE, Disk
from ..graph.model import Graph, Node, Ref, task_id
from ..installed import digests
from ..load.lockfile import PATH as LOCK
from ..problems import Problems
from ..validate.model import Cache, TaskConfig
from . import overlaps
from .file_sets import FileSets

# Lower case only: two stamps must differ on a file system that ignores case.
_UNSAFE = re.compile(r"[^a-z0-9_.@/:-]+")


@dataclass(frozen=True)
class Planned:
    settings: Settings
    packages: tuple[Package, ...]
    tasks: tuple[Task, ...]
    sets: tuple[FileSet, ...]
    configs: dict[str, Any]


def slug(ref: Ref) -> str:
    """Unique: it ends in a hash unless the id can be read back from it."""
    parts = [_UNSAFE.sub("_", part.lower())[:60] for part in ref]
    parts[0] = parts[0].lstrip(".-") or "_"
    text = "#".join(parts).replace("/", "+").replace(":", "=")
    return text if tuple(parts) == ref else f"{text}%{digest.of_fields(*ref)[:10]}"


def _sync_slug(module: str) -> str:
    return f"module%{module}"


def build(graph: Graph, frozen: bool, disk: Disk, problems: Problems) -> Planned:
    planner = _Planner(graph, disk, problems)
    tasks = tuple(planner.task(node, rank) for rank, node in enumerate(graph.nodes.values()))
    syncs = tuple(planner.sync(module, frozen) for module in graph.modules.modules.values())
    tasks += syncs
    packages = tuple(
        Package(
            name=name,
            dir=project.member.dir,
            config=project.member.config or project.member.turbo,
            manifests=project.member.manifests,
            deps=graph.links[name],
            tasks={each: planner.slugs[name, each] for each in project.tasks},
        )
        for name, project in graph.projects.items()
    )
    configs = {planner.slugs[ref]: node.config.document for ref, node in graph.nodes.items()}
    given = graph.settings
    settings = Settings(
        id="",
        cache_dir=given.cache_dir,
        cache_max_size=given.cache_max_size,
        concurrency=given.concurrency,
        remote_concurrency=given.remote_concurrency * any(task.remote for task in tasks),
        pools=dict(sorted(given.pools.items())),
        fingerprint=graph.fingerprint,
        global_inputs=given.global_inputs,
        modules=tuple(task.slug for task in syncs),
    )
    whole = json.dumps([[vars(each) for each in (settings, *packages, *tasks)], configs])
    settings = settings.replace(id=xxh3_128_hexdigest(whole.encode()))
    return Planned(settings, packages, tasks, tuple(planner.sets.all.values()), configs)


class _Planner:
    def __init__(self, graph: Graph, disk: Disk, problems: Problems) -> None:
        self.slugs = {ref: slug(ref) for ref in graph.nodes}
        lockfiles = {
            path: data
            for path in graph.fingerprint
            if (data := disk.read(path, MAX_LOCKFILE_SIZE)) is not None
        }
        members = [(each.member.dir, each.member.manifests) for each in graph.projects.values()]
        self._installed = digests.by_project(lockfiles, members, graph.settings.cache_dir)
        self.sets = FileSets(graph, lockfiles)
        configs = [
            p
            for each in graph.projects.values()
            for p in (*each.member.manifests, each.member.config, each.member.turbo)
            if p
        ]
        at_root = (
            "package.json",
            "pyproject.toml",
            LOCK,
            intent.PATH,
            *WORKSPACE_CONFIGS,
            *graph.fingerprint,
        )
        self._own_files = sorted({*configs, *at_root})
        self._overlaps = overlaps.groups(graph, problems)
        # An uncached task's files are hashed only if some cached task's key depends on them.
        cached = {ref for ref, node in graph.nodes.items() if node.config.cache}
        keyed = {ref: node.keyed for ref, node in graph.nodes.items()}
        self._needs_key = cached | order.reachable(cached, keyed)
        self._shared: dict[int, tuple[dict[str, Any], str]] = {}

    def _not_outputs(self, folder: str, cache: Cache) -> dict[str, Any]:
        named = [layout.prefix(folder) + each for each in cache.files] + list(cache.workspace_files)
        found = {"spelled": tuple(each for each in named if "*" not in each)}
        if cache.workspace_outputs:
            start = globs.start(cache.workspace_outputs)
            found["protected_in_workspace"] = tuple(
                p for p in self._own_files if start.at(p).selected
            )
        return {name: paths for name, paths in found.items() if paths}

    def sync(self, module: Module, frozen: bool) -> Task:
        return Task(
            id=module.folder,
            slug=_sync_slug(module.name),
            project="",
            name="",
            dir="",
            rank=-1,
            command=f"vxgen sync {module.name}{' --frozen' * frozen}",
            definition=digest.of_fields(module.name),
            inputs=self.sets.to_sync(module),
            module=module.name,
        )

    def task(self, node: Node, rank: int) -> Task:
        member, config, ref = node.project.member, node.config, node.ref
        if id(config) not in self._shared:
            self._shared[id(config)] = _fields(config), _definition(config)
        fields, definition = self._shared[id(config)]
        if "outputs" in fields or "workspace_outputs" in fields:
            others = [t.cache for name, t in node.project.tasks.items() if name != node.name]
            fields = fields | {
                "protected": (
                    *self.sets.nested.get(member.dir, ()),
                    *member.manifests,
                    member.config,
                ),
                "siblings": tuple(cache.outputs for cache in others if cache and cache.outputs),
            }
        if config.cache and ("outputs" in fields or "workspace_outputs" in fields):
            fields = fields | self._not_outputs(member.dir, config.cache)
        if ref in self._overlaps:
            fields = fields | {"lock": self.slugs[self._overlaps[ref]]}
        fields = fields | {"inputs" if ref in self._needs_key else "watched": self.sets.of(node)}
        modules = config.cache.modules if config.cache else ()
        return Task(
            id=task_id(ref),
            slug=self.slugs[ref],
            project=member.name,
            name=node.name,
            dir=member.dir,
            rank=rank,
            installed=self._installed[member.dir],
            kept=self.sets.among_outputs(node),
            deps=(*map(self.slugs.__getitem__, node.deps), *map(_sync_slug, modules)),
            keyed=tuple(self.slugs[each] for each in node.keyed) if ref in self._needs_key else (),
            definition=digest.of_fields(*ref, member.dir, definition),
            **fields,
        )


def _fields(config: TaskConfig) -> dict[str, Any]:
    """Less those that have their default, which the plan need not store."""
    fields: dict[str, Any] = {
        "description": config.description,
        "command": config.command,
        "script": config.script,
        "hooks": config.hooks if any(config.hooks) else (),
        "track": config.track,
        "pass_through": config.pass_through,
        "define": config.define,
        "pool": config.pool,
        "remote": config.remote,
        "sent": config.sent,
        "timeout_ms": config.timeout_ms,
        "retries": config.retries,
    }
    if cache := config.cache:
        fields |= {
            "cached": True,
            "env": cache.env,
            "runtime": cache.runtime,
            "unwiped": not cache.wipe,
            "lenient": cache.lenient,
        }
        fields |= {"outputs": cache.outputs, "workspace_outputs": cache.workspace_outputs}
    if service := config.service:
        fields |= {"service": True, **vars(service)}
    found = {name: value for name, value in fields.items() if value}
    return found if config.sandbox is None else found | {"sandbox": config.sandbox}


def _definition(config: TaskConfig) -> str:
    """All of a config that can change a result. Where and how long it runs cannot."""
    cache = config.cache and {
        k: v for k, v in vars(config.cache).items() if k not in ("env", "runtime")
    }
    material = [config.command, sorted(set(config.depends_on)), config.pass_through, config.define]
    return json.dumps(
        [*material, config.script, config.hooks, config.track, cache, config.sandbox],
        sort_keys=True,
    )
