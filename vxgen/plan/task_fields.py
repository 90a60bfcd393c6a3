"""The part of a runtime task that follows from its config alone."""

from __future__ import annotations

import json
from typing import Any, TypeVar

from vxgen_runtime.model import tasks
from vxgen_runtime.model.structs import Struct

from ..validate.model import TaskConfig

S = TypeVar("S", bound=Struct)
_NO_DEFAULT = object()


def sparse(kind: type[S], **fields: Any) -> S:
    """Less the fields that have their default, which the plan need not store."""
    return kind.of({k: v for k, v in fields.items() if v != getattr(kind, k, _NO_DEFAULT)})


def kind(config: TaskConfig) -> tuple[type[tasks.Task], dict[str, Any]]:
    """With the fields that this kind adds to `Task`, short of a cached task's outputs."""
    if config.problems:
        return tasks.Broken, {"command": tasks.Command(text=""), "problems": config.problems}
    if not config.command:
        return tasks.Group, {"is_placeholder": config.placeholder}
    command = sparse(
        tasks.Command,
        text=config.command,
        script=config.runner,
        pass_through=config.pass_through,
        define=config.define,
        env_files=config.env_files,
        key_variable=config.key_variable,
        sandbox=None if config.sandbox is None else {**config.sandbox, **config.sandbox_room},
        interactive=config.interactive,
        on_cluster=config.remote,
        sent=config.sent,
    )
    limits = sparse(
        tasks.Limits, pool=config.pool, timeout_ms=config.timeout_ms, retries=config.retries
    )
    fields: dict[str, Any] = {"command": command} | ({"limits": limits} if vars(limits) else {})
    if config.service:
        return tasks.Service, fields | vars(config.service)
    if config.cache and config.cache.observe is not None:
        fields |= {"observe": config.cache.observe, "auto": config.cache.auto}
    return tasks.Cached if config.cache else tasks.Uncached, fields


def definition(config: TaskConfig) -> str:
    """All of a config that can change a result. Where and how long it runs cannot."""
    cache = config.cache and {
        k: v for k, v in vars(config.cache).items() if k not in ("env", "runtime", "observe")
    }
    material = [config.command, sorted(set(config.depends_on)), config.pass_through, config.define]
    if runner := config.runner:
        material += [
            f"{runner.manager}@{runner.version}",
            runner.pre,
            runner.post,
            config.script_settings,
        ]
    keyed = [config.key_variable, config.inputs, *config.env_files]
    return json.dumps(
        [*material, *keyed, config.script, config.track, cache, config.sandbox],
        sort_keys=True,
        default=lambda listed: {k: v for k, v in vars(listed).items() if not k.startswith("is_")},
    )
