"""`nx.json`, `project.json` and package scripts as our configs."""

from __future__ import annotations

import json
import os
import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from vxgen_runtime.base import layout
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.files import globs

from ..discover import folders, npm
from ..discover.model import Member, Workspace
from ..disk import Disk
from . import patterns, scripts
from .draft import Draft

FILE = "nx.json"
_ROOT, _OWN = "{workspaceRoot}", "{projectRoot}"
_TRANSLATED = frozenset(
    {
        "executor",
        "command",
        "options",
        "dependsOn",
        "inputs",
        "outputs",
        "cache",
        "continuous",
        "metadata",
    }
)


@dataclass
class _Project:
    member: Member
    config: dict[str, Any]
    targets: dict[str, dict[str, Any]]
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return (
            self.member.name
            if self.member.named
            else self.config.get("name") or os.path.basename(self.member.dir) or self.member.name
        )


def drafts(workspace: Workspace, disk: Disk) -> list[Draft]:
    try:
        return list(_Nx(workspace, disk).drafts())
    except (TypeError, AttributeError, KeyError) as error:
        raise UserError(
            f"{FILE} or a project.json has a value of a shape that Nx does not document ({error})"
        ) from None


class _Nx:
    def __init__(self, workspace: Workspace, disk: Disk) -> None:
        self._workspace, self._disk, self._nx = workspace, disk, npm.read_object(disk, FILE)
        members = {member.dir: member for member in workspace.members}
        self._unlisted = [
            each
            for each in folders.select(disk, ["**"])
            if each not in members and os.path.isfile(f"{each}/project.json")
        ]
        members |= {
            each: npm.member(disk, each) for each in ["", *self._unlisted] if each not in members
        }
        self._projects = [self._project(member) for member in members.values()]
        self._by_name = {
            name: each for each in self._projects for name in (each.name, each.config.get("name"))
        }
        self._named: dict[str, list[str]] = {}

    def _project(self, member: Member) -> _Project:
        base = layout.prefix(member.dir)
        inline, own = (
            npm.read_object(self._disk, f"{base}package.json").get("nx"),
            npm.read_object(self._disk, f"{base}project.json"),
        )
        config = (inline or {}) | own
        included = config.get(
            "includedScripts", scripts.names(member) if member.dir or inline is not None else ()
        )
        targets: dict[str, dict[str, Any]] = {
            name: {} for name in included if name in member.scripts
        }
        for name, target in (
            *(inline or {}).get("targets", {}).items(),
            *own.get("targets", {}).items(),
        ):
            targets[name] = targets.get(name, {}) | target
        defaults = self._nx.get("targetDefaults", {})
        for name, target in targets.items():
            default = defaults.get(target.get("executor")) or defaults.get(name, {})
            targets[name] = (
                default
                | target
                | {"options": default.get("options", {}) | target.get("options", {})}
            )
        return _Project(member, config, targets)

    def drafts(self) -> Iterator[Draft]:
        for project in self._projects:
            member, value = project.member, dict[str, Any]()
            if not project.targets and member.dir not in self._unlisted:
                continue
            if project.name != member.name:
                value["name"] = project.name
            implicit = project.config.get("implicitDependencies", ())
            if needed := [self._by_name[name].name for name in implicit if name in self._by_name]:
                value["dependsOn"] = needed
            project.notes += [
                f"not translated: the implicit dependency {name}"
                for name in implicit
                if name not in self._by_name
            ]
            if member.dir in self._unlisted:
                project.notes.append(
                    "Nx finds dependencies in imports; list them in a top-level `dependsOn`"
                )
            value["tasks"] = {name: self._task(project, name) for name in project.targets}
            yield Draft(f"{layout.prefix(member.dir)}vx.config", value, project.notes)
        settings = {
            "projects": list(map(globs.escape, self._unlisted)),
            "namedInputs": self._named,
            "concurrency": self._nx.get("parallel"),
        }
        notes = ["Nx gives tasks every variable; narrow this to those that they need"]
        notes += [
            f"not translated: what {each if isinstance(each, str) else each.get('plugin')} infers"
            for each in self._nx.get("plugins", ())
        ]
        yield Draft(
            "vx.workspace",
            {"globalPassThrough": ["*"]} | {k: v for k, v in settings.items() if v},
            notes,
        )

    def _task(self, project: _Project, name: str) -> dict[str, Any]:
        target = project.targets[name]
        project.notes += [
            f"{name}: not translated: {key}"
            for key in target
            if key not in _TRANSLATED and target[key]
        ]
        deps = [
            each
            for entry in target.get("dependsOn", ())
            for each in self._dependency(project, name, entry)
        ]
        task: dict[str, Any] = {"dependsOn": deps} if deps else {}
        run = self._exec(project, name, target)
        if run is None:
            return task | {"placeholder": True}
        if target.get("continuous"):
            return task | {"exec": run | {"persistent": {}}}
        legacy = self._nx.get("tasksRunnerOptions", {}).get("default", {}).get("options", {})
        if not target.get("cache", name in legacy.get("cacheableOperations", ())):
            return task | {"exec": run}
        if "outputs" not in target and name == "build":
            project.notes.append("build: it declares no outputs, so dist and build are assumed")
        listed = target.get("outputs", [f"{_OWN}/dist", f"{_OWN}/build"] * (name == "build"))
        outputs = _split([_options(each, target) for each in listed], project)
        cache = {
            "inputs": self._inputs(project, name),
            "outputs": outputs | ({"wipe": False} if listed else {}),
        }
        return task | {"exec": run, "cache": cache}

    def _exec(self, project: _Project, name: str, target: dict[str, Any]) -> dict[str, Any] | None:
        options, member = target["options"], project.member
        executor = target.get(
            "executor", "nx:run-commands" if "command" in target else "nx:run-script"
        )
        if executor == "nx:run-script" and options.get("script", name) in member.scripts:
            return {"script": options.get("script", name)}
        if executor != "nx:run-commands":
            if executor == "nx:noop" or "executor" not in target:
                return None
            note = f"{name}: not translated: the executor {executor}; give it a command"
            project.notes.append(note)
            # Doing nothing would leave a lint or a test green.
            return {"command": f"echo {shlex.quote(note)} >&2; exit 1"}
        listed = options.get("commands") or [target.get("command") or options["command"]]
        commands = [each if isinstance(each, str) else each["command"] for each in listed]
        project.notes += [
            f"{name}: not translated: options.{key}"
            for key in options
            if key not in ("command", "commands", "cwd", "env", "parallel")
        ]
        line = " && ".join(f"({each})" if commands[1:] else each for each in commands)
        up, folder = (
            os.path.relpath(".", member.dir or "."),
            os.path.normpath(_expand(options.get("cwd", "."), project)),
        )
        lead = f'export PATH="$PATH:$PWD/{up}/node_modules/.bin"; '
        if (there := os.path.relpath(folder, member.dir or ".")) != ".":
            lead += f"cd {shlex.quote(there)} && "
        env = (
            {"env": {"define": {k: str(v) for k, v in options["env"].items()}}}
            if options.get("env")
            else {}
        )
        return {"command": lead + _expand(line, project)} | env

    def _dependency(self, project: _Project, name: str, entry: Any) -> list[str]:
        """Nx skips a target that a project does not have."""
        if isinstance(entry, str):
            if (
                entry.startswith("^")
                or entry in project.targets
                or ("*" in entry and entry.strip("*"))
            ):
                return [entry]
            owner, _, target = entry.partition(":")
            entry = {"projects": [owner] * (owner in self._by_name), "target": target}
        target, owners = entry["target"], entry.get("projects", "self")
        if entry.get("dependencies") or owners == "dependencies":
            return [f"^{target}"]
        if owners == "self":
            return [target] * (target in project.targets)
        owners = [owners] if isinstance(owners, str) else owners
        project.notes += [
            f"{name}: not translated: a dependency on {each}"
            for each in owners
            if each not in self._by_name
        ]
        known = [self._by_name[each] for each in owners if each in self._by_name]
        return [f"{each.name}#{target}" for each in known if target in each.targets]

    def _flatten(
        self, listed: list[Any], named: dict[str, Any], seen: tuple[str, ...] = ()
    ) -> Iterator[Any]:
        for each in listed:
            if isinstance(each, dict) and ("fileset" in each or "input" in each):
                above = each.get("dependencies") or each.get("projects") == "dependencies"
                each = "^" * bool(above) + (each.get("fileset") or each["input"])
            if isinstance(each, str) and each in named and each not in seen:
                yield from self._flatten(named[each], named, (*seen, each))
            else:
                yield each

    def _inputs(self, project: _Project, name: str) -> dict[str, Any]:
        shared = {"default": [f"{_OWN}/**"]} | self._nx.get("namedInputs", {})
        listed = project.targets[name].get("inputs", ["default", "^default"])
        entries = list(self._flatten(listed, shared | project.config.get("namedInputs", {})))
        found: dict[str, Any] = _split(
            [each for each in entries if isinstance(each, str) and each[0] != "^"], project
        )
        for each in entries:
            if isinstance(each, dict):
                for key in each.keys() & {"env", "runtime"}:
                    found.setdefault(key, []).append(each[key])
            elif (
                each[0] == "^"
                and re.fullmatch(r"[\w-]+", each[1:])
                and each[1:] in shared
                and not self._workspace.config
            ):
                own = [
                    p.replace(f"{_OWN}/", "")
                    for p in self._flatten([each[1:]], shared)
                    if isinstance(p, str) and _OWN in p
                ]
                self._named[each[1:]] = patterns.split(own, "", _ROOT)["files"]
                found["files"].append(f"^${each[1:]}")
            elif each[0] == "^":
                project.notes.append(f"{name}: not translated: the input {json.dumps(each)}")
        return found | {"lenient": True}


def _options(text: str, target: dict[str, Any]) -> str:
    return re.sub(
        r"\{options\.(\w+)\}", lambda match: str(target["options"].get(match[1], match[0])), text
    )


def _expand(text: str, project: _Project) -> str:
    text = (
        text.replace(f"{_ROOT}/", "")
        .replace(_ROOT, ".")
        .replace("{projectName}", project.config.get("name", project.name))
    )
    return text.replace(_OWN, project.member.dir or ".")


def _split(listed: list[str], project: _Project) -> dict[str, list[str]]:
    """A path with no token starts at the root."""
    rooted = []
    for each in listed:
        sign, body = "!" * each.startswith("!"), each.removeprefix("!")
        rooted.append(
            sign
            + (
                body[len(_OWN) :].lstrip("/") or "**"
                if body.startswith(_OWN)
                else f"{_ROOT}/{_expand(body, project)}"
            )
        )
    return patterns.split(rooted, project.member.dir, _ROOT)
