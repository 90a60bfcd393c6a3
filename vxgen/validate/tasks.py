"""Validates one task, with the workspace's defaults merged under it."""

from __future__ import annotations

import re
from typing import Any

from vxgen_runtime.base.report import suggest

from ..formats import patterns, schemas
from ..problems import Location, Problems
from . import named_inputs
from .model import Cache, FileList, Patterns, Service, TaskConfig, WorkspaceConfig

_SHAPE = "project.schema.json#/$defs/task"
AUTO = "auto"
# Its own reuse goes by its trace. These are for dependents that are not observed, and for `watch`.
_AUTO_LISTS = {"inputs": {"files": ["**"]}, "outputs": {"files": []}, "observe": True}


def merge(default: Any, own: Any) -> Any:
    """Objects merge key by key. Anything else that the project states, arrays too, replaces."""
    if isinstance(default, dict) and isinstance(own, dict):
        return default | {key: merge(default.get(key), value) for key, value in own.items()}
    return own


def validate(
    name: str, own: Any, workspace: WorkspaceConfig | None, where: Location, problems: Problems
) -> TaskConfig:
    """After an error, returns a stand-in that lets the rest of the graph be checked."""
    shaped = schemas.check(_SHAPE, own, where, problems)
    if workspace is None:
        return TaskConfig()
    defaults = workspace.target_defaults.get(name)
    if isinstance(defaults, dict) and isinstance(own, dict) and own.get("placeholder") is True:
        defaults = {k: v for k, v in defaults.items() if k not in ("exec", "cache", "sandbox")}
    task = merge(defaults, own)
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
    if run.get("interactive") and "cache" in task:
        problems.error(
            where.at("exec", "interactive"),
            "does not go with cache, as no key covers what is typed",
        )
    inputs = task.get("inputs", {})
    for side in ("inputs", "outputs"):
        if side in task and "cache" in task:
            problems.error(where.at(side), f"is for a task without cache; move it to cache.{side}")
        elif side in task and not (run or task.get("placeholder")):
            problems.error(where.at(side), "requires exec or placeholder")
    made = _file_list(task.get("outputs", {}), where.at("outputs"), problems, far=False)
    if run and "env" in inputs:
        problems.error(where.at("inputs", "env"), "is for a placeholder; use exec.env.track")
    remote = run.get("remote", False)
    if remote is not False and "cache" not in task:
        problems.error(
            where.at("exec", "remote"), "requires cache, which says what to send and bring back"
        )
    if task.get("cache") == AUTO and (remote is not False or "sandbox" in task):
        other = "sandbox" if "sandbox" in task else "exec.remote"
        problems.error(where.at("cache"), f'cannot be "auto" with {other}, which needs the lists')
    if pool and pool not in workspace.pools:
        message = f'names "{pool}", which is not in the pools of {workspace.where.file}'
        problems.error(where.at("exec", "pool"), message + suggest(pool, workspace.pools))
    return TaskConfig(
        description=task.get("description", ""),
        command=run.get("command", ""),
        depends_on=tuple(task.get("dependsOn", ())),
        companions=tuple(task.get("with", ())),
        tags=tuple(task.get("tags", ())),
        logs=task.get("outputLogs", ""),
        script=run.get("script", ""),
        placeholder=task.get("placeholder", False),
        internal=task.get("internal", False),
        inputs=_file_lists({"files": ["**"]} | inputs, where.at("inputs"), problems)
        if inputs
        else (),
        outputs=made.files,
        workspace_outputs=made.workspace_files,
        env_files=tuple(env.get("files", ())),
        key_variable=env.get("key", ""),
        track=_variables([*env.get("track", ()), *inputs.get("env", ())]),
        pass_through=("*",)
        if workspace.loose and not env.get("strict")
        else _variables([*workspace.global_pass_through, *env.get("passThrough", ())]),
        define=tuple(sorted(env.get("define", {}).items())),
        interactive=run.get("interactive", False),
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


def _variables(listed: list[Any]) -> Patterns:
    """Order matters only with an exclusion, and so should otherwise not change a key."""
    if all(isinstance(each, str) and each[0] != "!" for each in listed):
        return tuple(sorted(set(listed)))
    return tuple(
        each
        if isinstance(each, str)
        else (tuple(each["names"]), tuple(sorted(each.get("when", {}).items())))
        for each in listed
    )


def _file_list(value: dict[str, Any], where: Location, problems: Problems, far: bool) -> FileList:
    """With `far`, its workspaceFiles may lie above the workspace, if all are equally far up."""
    files, rooted = value.get("files", ()), value.get("workspaceFiles", ())
    up = re.match(r"(?:\.\./)*", rooted[0] if rooted and far else "")
    lead = up[0] if up else ""
    level = all(each.removeprefix("!").startswith(lead) for each in rooted)
    patterns.check(files, where.at("files"), problems)
    patterns.check(
        [each.replace(lead, "", level) for each in rooted], where.at("workspaceFiles"), problems
    )
    return FileList(
        tuple(files),
        tuple(rooted),
        value.get("ignored"),
        value.get("global", False),
        value.get("watch", True),
    )


def _file_lists(
    inputs: dict[str, Any], where: Location, problems: Problems
) -> tuple[FileList, ...]:
    """The main one, then those under `also`."""
    also = (
        _file_list(each, where.at("also", at), problems, far=True)
        for at, each in enumerate(inputs.get("also", ()))
    )
    return _file_list(inputs, where, problems, far=False), *also


def _service(service: dict[str, Any], where: Location, problems: Problems) -> Service:
    if "readyWhen" in service:
        import regress

        try:
            regress.Regex(service["readyWhen"])
        except regress.RegressError as error:
            problems.error(where.at("readyWhen"), f"must be a string regex ({error})")
    return Service(
        service.get("readyWhen", ""),
        int(service.get("readyTimeoutMs", 0)),
        service.get("interruptible", False),
    )


def _cache(given: Any, workspace: WorkspaceConfig, where: Location, problems: Problems) -> Cache:
    cache: dict[str, Any] = _AUTO_LISTS if given == AUTO else given
    inputs, outputs = cache["inputs"], cache["outputs"]
    main, *also = _file_lists(inputs, where.at("inputs"), problems)
    made = _file_list(outputs, where.at("outputs"), problems, far=False)
    spelled = named_inputs.expand(
        inputs["files"], workspace.named_inputs, where.at("inputs", "files"), problems
    )
    files, dependency_inputs = named_inputs.split(spelled)
    if files and all(each.startswith("!") for each in files):
        problems.warn(
            where.at("inputs", "files"), 'only excludes, so it matches nothing; start it with "**"'
        )
    chosen = tuple(inputs.get("upstreamOutputs", ()))
    patterns.check(chosen, where.at("inputs", "upstreamOutputs"), problems)
    return Cache(
        upstream_outputs=chosen,
        observe=cache.get("observe"),
        auto=given == AUTO,
        files=files,
        dependency_inputs=dependency_inputs,
        workspace_files=main.workspace_files,
        ignored=main.ignored,
        also=tuple(also),
        env=tuple(sorted({*inputs.get("env", ()), *workspace.global_env})),
        tasks=tuple(inputs["tasks"]) if "tasks" in inputs else None,
        runtime=tuple(sorted(set(inputs.get("runtime", ())))),
        lenient=inputs.get("lenient", False),
        wipe=outputs.get("wipe", True),
        modules=tuple(sorted(set(inputs.get("modules", ())))),
        outputs=made.files,
        workspace_outputs=made.workspace_files,
    )
