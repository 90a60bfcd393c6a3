"""Validates one task, with the workspace's defaults merged under it."""

from __future__ import annotations

import shlex
from dataclasses import replace
from typing import Any

from ..discover.model import Manager, Member
from ..formats import patterns, schemas
from ..problems import Location, Problems, suggest
from . import named_inputs
from .model import Cache, Service, TaskConfig, WorkspaceConfig

_SHAPE = "project.schema.json#/$defs/task"


def merge(default: Any, own: Any) -> Any:
    """Objects merge key by key. Anything else that the project states, arrays too, replaces."""
    if isinstance(default, dict) and isinstance(own, dict):
        return default | {key: merge(default.get(key), value) for key, value in own.items()}
    return own


def with_script(
    task: TaskConfig, member: Member, manager: Manager, where: Location, problems: Problems
) -> TaskConfig:
    """Scripts come from the manifest, which stays live even when configs are frozen."""
    name = task.script
    if name not in member.scripts:
        hint = suggest(name, member.scripts)
        problems.error(
            where.at("exec", "script"), f'names "{name}", which {member.source} does not have{hint}'
        )
        return task
    if manager.special:
        return replace(
            task, command=f"{manager.name} run {shlex.quote(name)}{' --' * (manager.name == 'npm')}"
        )
    pre, post = (member.scripts.get(lead + name, "") * manager.hooks for lead in ("pre", "post"))
    agent = ("npm_config_user_agent", f"{manager.name}/{manager.version or '0.0.0'}")
    return replace(
        task,
        command=member.scripts[name],
        hooks=(pre, post),
        define=(agent, *member.script_env, *task.define),
    )


def validate(
    name: str, own: Any, workspace: WorkspaceConfig | None, where: Location, problems: Problems
) -> TaskConfig:
    """After an error, returns a stand-in that lets the rest of the graph be checked."""
    shaped = schemas.check(_SHAPE, own, where, problems)
    if workspace is None:
        return TaskConfig()
    task = merge(workspace.target_defaults.get(name), own)
    if not (schemas.check(schemas.COMPLETE_TASK, task, where, problems) and shaped):
        listed = task.get("dependsOn") if isinstance(task, dict) else None
        sound = isinstance(listed, list) and all(each and isinstance(each, str) for each in listed)
        return TaskConfig(depends_on=tuple(listed or ()) if sound else ())
    run = task.get("exec", {})
    env, pool, service = run.get("env", {}), run.get("pool", ""), run.get("persistent")
    if not run.get("command", "x").strip():
        problems.error(where.at("exec", "command"), "must be a non-empty string")
    if service is not None and run.get("retries"):
        problems.error(where.at("exec", "retries"), "is not allowed on a persistent task")
    if service is not None and "sandbox" in task:
        problems.warn(
            where.at("sandbox"), "does not apply to a persistent task, which runs unconfined"
        )
    remote = run.get("remote", False)
    if remote is not False and "cache" not in task:
        problems.error(
            where.at("exec", "remote"), "requires cache, which says what to send and bring back"
        )
    if pool and pool not in workspace.pools:
        message = f'names "{pool}", which is not in the pools of {workspace.where.file}'
        problems.error(where.at("exec", "pool"), message + suggest(pool, workspace.pools))
    return TaskConfig(
        description=task.get("description", ""),
        command=run.get("command", ""),
        depends_on=tuple(task.get("dependsOn", ())),
        script=run.get("script", ""),
        placeholder=task.get("placeholder", False),
        track=_variables(env.get("track", ())),
        pass_through=_variables([*workspace.global_pass_through, *env.get("passThrough", ())]),
        define=tuple(sorted(env.get("define", {}).items())),
        pool=pool,
        remote=remote is not False,
        sent=_variables(remote.get("passThrough", [])) if isinstance(remote, dict) else (),
        timeout_ms=int(run.get("timeout", 0)),
        retries=int(run.get("retries", 0)),
        cache=_cache(task["cache"], workspace, where.at("cache"), problems)
        if "cache" in task
        else None,
        service=None
        if service is None
        else _service(service, where.at("exec", "persistent"), problems),
        sandbox=task.get("sandbox"),
        document=task,
    )


def _variables(listed: list[str]) -> tuple[str, ...]:
    """Order matters only with an exclusion, and so should otherwise not change a key."""
    return tuple(listed if any(each[0] == "!" for each in listed) else sorted(set(listed)))


def _service(service: dict[str, Any], where: Location, problems: Problems) -> Service:
    if "readyWhen" in service:
        import regress

        try:
            regress.Regex(service["readyWhen"])
        except regress.RegressError as error:
            problems.error(where.at("readyWhen"), f"must be a string regex ({error})")
    return Service(service.get("readyWhen", ""), int(service.get("readyTimeoutMs", 0)))


def _cache(
    cache: dict[str, Any], workspace: WorkspaceConfig, where: Location, problems: Problems
) -> Cache:
    for side in ("inputs", "outputs"):
        for field in ("files", "workspaceFiles"):
            patterns.check(cache[side].get(field, ()), where.at(side, field), problems)
    inputs, outputs = cache["inputs"], cache["outputs"]
    spelled = named_inputs.expand(
        inputs["files"], workspace.named_inputs, where.at("inputs", "files"), problems
    )
    files, dependency_inputs = named_inputs.split(spelled)
    if files and all(each.startswith("!") for each in files):
        problems.warn(
            where.at("inputs", "files"), 'only excludes, so it matches nothing; start it with "**"'
        )
    return Cache(
        files=files,
        dependency_inputs=dependency_inputs,
        workspace_files=tuple(inputs.get("workspaceFiles", ())),
        env=tuple(sorted({*inputs.get("env", ()), *workspace.global_env})),
        tasks=tuple(inputs["tasks"]) if "tasks" in inputs else None,
        runtime=tuple(sorted(set(inputs.get("runtime", ())))),
        lenient=inputs.get("lenient", False),
        wipe=outputs.get("wipe", True),
        modules=tuple(sorted(set(inputs.get("modules", ())))),
        outputs=tuple(outputs["files"]),
        workspace_outputs=tuple(outputs.get("workspaceFiles", ())),
    )
