"""Turborepo's task definitions as our configs."""

from __future__ import annotations

from typing import Any

from vxgen_runtime.base import layout
from vxgen_runtime.files import globs

from .. import order
from ..discover import links
from ..discover.model import Member, Workspace
from ..disk import Disk
from ..problems import Problems
from . import patterns
from .turbo_files import Definition, TurboFiles

_ROOT, _DEFAULT = "$TURBO_ROOT$", "$TURBO_DEFAULT$"
_NITRO = ("NITRO_*", "SERVER_*")
# The variables that a framework inlines into its output, by the dependency that gives it away.
_FRAMEWORKS = {
    "@redwoodjs/core": ("REDWOOD_ENV_*",),
    "@sanity/cli": ("SANITY_STUDIO_*",),
    "@sveltejs/kit": ("VITE_*", "PUBLIC_*"),
    "@vue/cli-service": ("VUE_APP_*",),
    "astro": ("PUBLIC_*",),
    "blitz": ("NEXT_PUBLIC_*",),
    "expo": ("EXPO_PUBLIC_*",),
    "gatsby": ("GATSBY_*",),
    "next": ("NEXT_PUBLIC_*", "NEXT_DEPLOYMENT_ID"),
    "nuxt": ("NUXT_*", *_NITRO),
    **dict.fromkeys(("nitro", "nitropack"), _NITRO),
    **dict.fromkeys(("react-scripts", "react-dev-utils"), ("REACT_APP_*",)),
    **dict.fromkeys(("@remix-run/dev", "@remix-run/react", "@remix-run/serve"), ("REMIX_*",)),
    **dict.fromkeys(("vite", "solid-start"), ("VITE_*",)),
}


class Translation:
    def __init__(self, workspace: Workspace, disk: Disk) -> None:
        members = workspace.members
        self.files = TurboFiles(members, workspace.turbo, disk)
        self._settings = self.files.settings
        self._folders = {member.name: member.dir for member in members if member.dir}
        self._parents = {above for member in members for above in layout.lineage(member.dir)[1:]}
        listed = [
            *self._settings.get("globalDependencies", ()),
            *self._settings.get("globalDotEnv", ()),
        ]
        self._global_env = [*self._settings.get("globalEnv", ()), *_variables(listed)]
        self._global_files = [
            each.replace(f"{_ROOT}/", "") for each in listed if not _variables([each])
        ]
        # What the root depends on inside the workspace, such as a lint config, counts everywhere.
        if root := next((member for member in members if not member.dir), None):
            names = order.reachable([root.name], links.resolve(workspace, members))
            self._global_files += [
                globs.escape(each.dir) for each in members if each.dir and each.name in names
            ]

    def config(self, member: Member) -> dict[str, Any]:
        definitions, tasks = self.files.definitions(member), {}
        for name, definition in definitions.items():
            if definition is not None:
                listed = definition.get("dependsOn", ())
                deps = [
                    each
                    for each in listed
                    if not _variables([each]) and definitions.get(each, {}) is not None
                ]
                task = (
                    self._task(member, name, definition)
                    if name in member.scripts
                    else {"placeholder": True}
                )
                described = (
                    {"description": definition["description"]}
                    if "description" in definition
                    else {}
                )
                tasks[name] = described | ({"dependsOn": deps} if deps else {}) | task
        return {"tasks": tasks}

    def _task(self, member: Member, name: str, definition: Definition) -> dict[str, Any]:
        run: dict[str, Any] = {"script": name}
        if env := self._env(member, definition):
            run["env"] = env
        if definition.get("persistent"):
            return {"exec": run | {"persistent": {}}}
        if not definition.get("cache", True):
            return {"exec": run}
        outputs = patterns.split(definition.get("outputs", ()), member.dir, _ROOT)
        unwiped = {"wipe": False} if any(outputs.values()) else {}
        return {
            "exec": run,
            "cache": {"inputs": self._inputs(member, definition), "outputs": outputs | unwiped},
        }

    def _env(self, member: Member, definition: Definition) -> dict[str, list[str]]:
        inferred = [each for name, _ in member.dependencies for each in _FRAMEWORKS.get(name, ())]
        own = [*inferred, *definition.get("env", ()), *_variables(definition.get("dependsOn", ()))]
        # Before version 2, a task was strict only if it said what to pass through.
        strict = (
            "pipeline" not in self._settings
            or "passThroughEnv" in definition
            or "globalPassThroughEnv" in self._settings
        )
        passed = patterns.either(
            definition.get("passThroughEnv", ()), self._settings.get("globalPassThroughEnv", ())
        )
        loose = self._settings.get("envMode", "strict" if strict else "loose") == "loose"
        found = {
            "track": patterns.either(own, self._global_env),
            "passThrough": ["*"] if loose else passed,
        }
        return {key: each for key, each in found.items() if each}

    def _inputs(self, member: Member, definition: Definition) -> dict[str, Any]:
        listed = [each.replace(_DEFAULT, "**") for each in definition.get("inputs", ())]
        if all(each.startswith("!") for each in listed):
            listed.insert(0, "**")
        listed += definition.get("dotEnv", ())
        peers = sorted(member.peers & self._folders.keys())  # they get no edge, but may be read
        listed += [f"{_ROOT}/{globs.escape(self._folders[name])}" for name in peers]
        # To Turborepo, a package inside another is also part of it.
        found: dict[str, Any] = patterns.split(
            listed, member.dir, _ROOT, whole=member.dir in self._parents
        )
        shared = patterns.split(self._global_files, "", _ROOT, whole=True).get("workspaceFiles", [])
        if shared:  # the task's exclusions are not to hide a global file, nor the other way round
            own = found.get("workspaceFiles", [])
            found["workspaceFiles"] = own + [each for each in shared if each[0] != "!" or not own]
        return found | {"lenient": True}


def _variables(listed: list[str]) -> list[str]:
    """Version 1 wrote these as `$NAME`, among tasks and files."""
    return [each[1:] for each in listed if each.startswith("$") and each[1:].isidentifier()]


def configs(workspace: Workspace, disk: Disk, problems: Problems) -> dict[str, dict[str, Any]]:
    """By folder, for each package that has no config of its own."""
    translation, found = Translation(workspace, disk), {}
    alike: dict[str, Any] = {}  # equal configs become one object, and validate once
    for member in workspace.members:
        if member.turbo and not member.config:
            with problems.collecting():
                config = translation.config(member)
                found[member.dir] = alike.setdefault(repr(config), config)
    for where in translation.files.unhonoured.values():
        problems.warn(where, "has no effect in vxgen")
    return found
