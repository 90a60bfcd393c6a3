"""A task's definition and variables, in the form of Turborepo's JSON."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable, Sequence
from typing import Any

from vxgen_runtime.base import layout
from vxgen_runtime.commands import variables
from vxgen_runtime.model.tasks import Cached, Job, Service, Task

from ..adopt.patterns import exclusions_last
from ..adopt.turborepo.files import DEFAULT, Definition
from ..adopt.turborepo.globs import ROOT


def of_config(task: Task, config: dict[str, Any], outputs: list[str]) -> Definition:
    """For a task that no `turbo.json` defines."""
    is_job = isinstance(task, Job)
    return {
        "outputs": outputs,
        "cache": isinstance(task, Cached) or not is_job,
        "dependsOn": config.get("dependsOn", ()),
        "outputLogs": task.logs or "full",
        "persistent": isinstance(task, Service),
        "interactive": isinstance(task, Job) and task.command.interactive,
        "env": [each for each in (*task.inputs.env, *task.inputs.track) if isinstance(each, str)],
        "with": config.get("with", ()),
    }


def resolved(definition: Definition, folder: str) -> dict[str, Any]:
    up = "../" * layout.prefix(folder).count("/") or "./"

    def from_folder(field: str) -> list[str]:
        listed = (each for each in definition.get(field, ()) if isinstance(each, str))
        return sorted(each.replace(ROOT, up) for each in listed if each != DEFAULT)

    passed = definition.get("passThroughEnv")
    return {
        "outputs": from_folder("outputs"),
        "cache": definition.get("cache", True),
        "dependsOn": sorted(set(definition.get("dependsOn", ()))),
        "inputs": from_folder("inputs"),
        "outputLogs": definition.get("outputLogs", "full"),
        "persistent": definition.get("persistent", False),
        "interruptible": definition.get("interruptible", False),
        "env": sorted(set(definition.get("env", ()))),
        "passThroughEnv": None if passed is None else sorted(set(passed)),
        "interactive": definition.get("interactive", False),
    } | ({"envMode": definition["envMode"]} if "envMode" in definition else {})


def _matching(patterns: Iterable[str]) -> set[str]:
    return set(variables.matching(exclusions_last(each for each in patterns if each.strip("!"))))


def environment(
    env: Sequence[str], passed: Sequence[str] | None, inferred: Iterable[str] = ()
) -> dict[str, Any]:
    return {
        "specified": {"env": sorted(set(env)), "passThroughEnv": passed and sorted(passed)},
        "configured": _hashed(_matching(env)),
        "inferred": _hashed(inferred),
        "passthrough": None if passed is None else _hashed(_matching(passed)),
    }


def _hashed(names: Iterable[str]) -> list[str]:
    values = {name: os.fsencode(os.environ[name]) for name in sorted(names)}
    return [f"{name}={hashlib.sha256(v).hexdigest() * bool(v)}" for name, v in values.items()]
