"""Turns a task that names a package script into the command that runs it."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Mapping
from typing import Any

from vxgen_runtime.base.report import suggest
from vxgen_runtime.model.tasks import Script
from vxgen_runtime.tools.npm import inert
from vxgen_runtime.tools.npm.launch import TESTED

from ..dataclass import replace
from ..discover.model import Manager, Member
from ..discover.script_settings import Settings
from ..load import bun
from ..problems import Location, Problems
from . import script_sandbox
from .model import TaskConfig

# What only the manager provides or does: its own node-gyp, its folders, and a script it skips.
_ONLY_IT = re.compile(
    r"node.gyp|node-pre-gyp|prebuild-install|prebuildify|only-allow"
    r"|npm_config_(cache|prefix|global|userconfig|init_module|registry)"
)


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
    settings, text = manager.settings(member.dir), member.scripts[name]
    pre, post = (
        ""
        if _skips_hooks(manager, settings) or (manager.name == "pnpm" and hook in text)
        else member.scripts.get(hook, "")
        for hook in (f"pre{name}", f"post{name}")
    )
    syncs = manager.name == "pnpm" and name in settings.synced
    why = _objection(manager, settings, member.scripts, name)
    if syncs and task.service:
        why = why or "pnpm keeps its injected copies fresh"
    optional = bool(why) and _uses_sh(manager) and not (settings.active or syncs)
    fields: dict[str, Any] = {
        "name": name,
        **({} if why and not optional else {"pre": pre, "post": post}),
        "manager": manager.name,
        "version": manager.version or (f"{manager.major}.0.0" if manager.major else ""),
        "words": shlex.join([manager.name, "run", *_options(manager, settings), name]),
        "dashes": _wants_dashes(manager),
        "why": why,
        "optional": optional,
        "spare": os.path.dirname(bun.binary()) if manager.name == "bun" else "",
        "files": tuple(dict.fromkeys(each.file for each in settings.active)),
        "skips_hooks": settings.skips_hooks,
        "syncs": syncs,
        "installs_apart": syncs and settings.installs_apart,
    }
    runner = Script(**{field: value for field, value in fields.items() if value})
    # Bun leaves out a `config` entry that is a number.
    config = [each for each in member.script_env if each[0].startswith("npm_package_config_")]
    if why and task.sandbox is not None:
        task = script_sandbox.with_room_for(runner, task, member.dir)
    return replace(
        task,
        command=runner.words if why and not optional else text,
        runner=runner,
        script_settings=settings.digest()
        + " no hooks" * settings.skips_hooks
        + " sync" * syncs
        + " hooks" * settings.asks_for_hooks,
        define=(*config * (manager.name == "bun"), *task.define),
    )


def _is_early_pnpm(manager: Manager) -> bool:
    return manager.name == "pnpm" and (0 < manager.major < 9 or manager.old_lockfile)


def _uses_sh(manager: Manager) -> bool:
    """Of those that we do not stand in for, the ones that differ only in their variables."""
    return _is_early_pnpm(manager) or (manager.name, manager.major) == ("yarn", 1)


def _skips_hooks(manager: Manager, settings: Settings) -> bool:
    return settings.skips_hooks or (_is_early_pnpm(manager) and not settings.asks_for_hooks)


def _objection(manager: Manager, settings: Settings, scripts: Mapping[str, str], name: str) -> str:
    """Why we may not run it ourselves, if we may not."""
    texts = [scripts.get(lead + name, "") for lead in ("pre", "", "post")]
    if manager.name not in TESTED:
        return "it has a shell and a PATH of its own"
    if manager.major and manager.major not in TESTED[manager.name]:
        return f"vxgen has not been compared with {manager.name} {manager.major}"
    if manager.old_lockfile and (texts[0] or texts[2]):
        return "pnpm 8 and 9 differ on whether hooks run"
    if settings.active:
        return inert.objection(settings.active[-1].file, settings.active[-1].name)
    found = _ONLY_IT.search("\n".join(texts))
    return f"it uses {found[0]}" if found else ""


def _wants_dashes(manager: Manager) -> bool:
    """From these versions on, a `--` would be passed to the script."""
    since = {"pnpm": 7, "yarn": 2}.get(manager.name)
    return since is None or 0 < manager.major < since


def _options(manager: Manager, settings: Settings) -> list[str]:
    """Bun reads the root's `bunfig.toml` only when it is started there, as by `--filter`."""
    if manager.name != "bun":
        return []
    shell = settings.last("run.shell")
    return ["--bun"] * (settings.last("run.bun") == "true") + [f"--shell={shell}"] * bool(shell)
