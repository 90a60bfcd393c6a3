"""An Nx target's inputs and outputs, as ours.

What `^name` takes from other projects is carried by placeholders, one in each, named `@name`.
"""

from __future__ import annotations

import json
import os
import re
from collections.abc import Collection, Iterator
from typing import Any

from vxgen_runtime.base import digest, layout
from vxgen_runtime.files import globs

from ... import order
from ...discover import npm
from .. import patterns
from . import CARRIER
from . import order as nx_order
from .commands import Call
from .graph import FILE, Graph, Project

_ROOT, _OWN = "{workspaceRoot}", "{projectRoot}"
_ALL = [f"{_OWN}/**/*"]
#: Nx counts these for every task.
EVERYWHERE = [
    FILE,
    ".gitignore",
    ".nxignore",
    "tsconfig.base.json",
    "tsconfig.json",
    *npm.LOCKFILES,
]
Entry = dict[str, Any]


def _flattened(listed: list[Any], project: Project, seen: tuple[str, ...] = ()) -> Iterator[Entry]:
    for each in listed:
        if isinstance(each, str):
            text = each.removeprefix("^")
            kind = "fileset" if text.removeprefix("!").startswith("{") or "/" in text else "input"
            each = {kind: text} | ({"dependencies": True} if text != each else {})
        if each.get("projects") in ("self", "dependencies"):  # before Nx 16
            each = {"input": each["input"], "dependencies": each["projects"] != "self"}
        if "input" not in each or each.get("dependencies") or each.get("projects"):
            yield each
        elif (name := each["input"]) not in seen:
            yield from _flattened(project.named_inputs.get(name, _ALL), project, (*seen, name))


def _from_root(text: str, project: Project) -> str:
    text = text.replace("{projectName}", project.name).replace(_ROOT, ".")
    return os.path.normpath(text.replace(_OWN, globs.escape(project.dir) or ".")).lstrip("/")


def _safe(pattern: str) -> str:
    """In our syntax. Where that cannot say the same, it takes more or excludes less."""
    if not pattern.startswith("!"):
        wider = re.sub(r"\+(\([^()/]*\))", r"@\1*", re.sub(r"[!*]\([^()/]*\)", "*", pattern))
        return patterns.braced(wider)
    may_be_folder = not set(pattern.rpartition("/")[2]) & set(".*")
    return "" if may_be_folder or re.search(r"[!*]\(", pattern[1:]) else patterns.braced(pattern)


def _lists(filesets: list[str], project: Project) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {"files": [], "workspaceFiles": []}
    lead = globs.escape(layout.prefix(project.dir))
    for each in filesets:
        sign, body = "!" * each.startswith("!"), each.removeprefix("!")
        path = _from_root(body, project)
        if body.startswith(_OWN) and f"{path}/".startswith(lead):
            path = f"{path}/".removeprefix(lead)[:-1]
            found["files"].append(sign + "./" * path.startswith("$") + (path or "**"))
        elif not layout.within(path, ".."):
            found["workspaceFiles"].append(sign + path)
    for key, listed in found.items():
        everything = ["**"] * (bool(listed) and all(each[0] == "!" for each in listed))
        found[key] = patterns.exclusions_last(filter(None, map(_safe, everything + listed)))
    return {key: listed for key, listed in found.items() if listed or key == "files"}


def global_globs(settings: dict[str, Any]) -> list[str]:
    """From the root, what the `namedInputs` of nx.json, such as `sharedGlobals`, take there."""
    named = settings.get("namedInputs")
    lists = named.values() if isinstance(named, dict) else ()
    entries = [each for listed in lists if isinstance(listed, list) for each in listed]
    texts = [e.get("fileset", e.get("json")) if isinstance(e, dict) else e for e in entries]
    rooted = [each for each in texts if isinstance(each, str) and each.startswith(_ROOT)]
    return _lists(rooted, Project("", "", {}, (), (), {})).get("workspaceFiles", [])


def _own(entries: list[Entry], project: Project) -> dict[str, Any]:
    here = [each for each in entries if not (each.get("dependencies") or each.get("projects"))]
    filesets = [each for each in here if "fileset" in each]
    found: dict[str, Any] = _lists(
        [e["fileset"] for e in filesets if not e.get("includeIgnored")], project
    )
    # Lists of their own, which no exclusion reaches.
    on_disk = [each["fileset"] for each in filesets if each.get("includeIgnored")]
    documents = [each["json"] for each in here if "json" in each]
    also = [_lists(each, project) | {"ignored": True} for each in (on_disk, documents) if each]
    named = {key: sorted({e[key] for e in here if key in e}) for key in ("env", "runtime")}
    return found | {key: value for key, value in (named | {"also": also}).items() if value}


class Inputs:
    def __init__(self, graph: Graph, ours: Collection[str]) -> None:
        """`ours` are the projects with configs of ours, which count with all their files."""
        self._projects, self._ours = graph.projects, ours
        self._links = {name: each.needs for name, each in graph.projects.items()}
        self._in_cycles = {n for each in order.components(self._links) if each[1:] for n in each}
        self._wanted: dict[str, Entry] = {}
        self._leaves: set[tuple[str, str]] = set()
        self._commands: dict[str, dict[str, list[str]]] = {}

    def _name(self, entry: Entry) -> str:
        entry = {k: v for k, v in entry.items() if k in ("input", "fileset", "includeIgnored")}
        name = CARRIER + re.sub(r"[^\w-]", "_", entry.get("input", "files"))
        name += f"-{digest.of_fields(json.dumps(entry))[:6]}" * (name[1:] != entry.get("input"))
        if name not in self._wanted:
            self._wanted[name] = entry
            found = {each: self._of(each, name).get("runtime") for each in self._projects}
            self._commands[name] = {each: listed for each, listed in found.items() if listed}
        return name

    def _of(self, project: str, name: str) -> dict[str, Any]:
        owner = self._projects[project]
        return _own(list(_flattened([self._wanted[name]], owner)), owner)

    def of(self, call: Call) -> tuple[dict[str, Any], list[tuple[str, str]]]:
        """Its `cache.inputs`, and the placeholders to depend on, where `^` is any dependency."""
        project, listed = call.project, call.target.get("inputs")
        entries = list(_flattened(["default", "^default"] if listed is None else listed, project))
        found, carriers = _own(entries, project), []
        commands, whole = set(found.pop("runtime", ())), set[str]()
        for entry in (each for each in entries if each.get("dependencies") or each.get("projects")):
            name, owners = self._name(entry), set[str]()
            if entry.get("projects"):
                owners = set(nx_order.matching(entry["projects"], self._projects))
                owners |= (
                    order.reachable(owners, self._links) if entry.get("dependencies") else set()
                )
                whole |= owners.intersection(self._ours)
                self._leaves |= {(each, name) for each in owners - whole}
                carriers += [(each, f"{name}.own") for each in sorted(owners - whole)]
            else:
                carriers.append(("^", name))
                owners = (
                    order.reachable([project.name], self._links) if self._commands[name] else owners
                )
            commands.update(*(self._commands[name].get(each, ()) for each in owners))
        found |= {"runtime": sorted(commands)} if commands else {}
        found["also"] = [
            *found.get("also", ()),
            *self._folders(whole),
            {"workspaceFiles": EVERYWHERE},
        ]
        chosen = [each[key] for each in entries if (key := "dependentTasksOutputFiles") in each]
        # Nx matches from the workspace root, and we from each project's folder.
        names = {
            "*" if re.search(r"\{[^}]*/", each) else each.rpartition("/")[2] for each in chosen
        }
        found |= {"upstreamOutputs": sorted(f"**/{_safe(each)}" for each in names)} if names else {}
        return found | {"lenient": True}, carriers

    def _folders(self, names: Collection[str]) -> list[dict[str, list[str]]]:
        folders = sorted(globs.escape(self._projects[each].dir) or "**" for each in names)
        return [{"workspaceFiles": folders}] if folders else []

    def placeholders(self) -> dict[tuple[str, str], tuple[dict[str, Any], list[tuple[str, str]]]]:
        """By project and name, each one's inputs and what it depends on."""
        found = {}
        for project in self._projects.keys() - self._ours:
            for name in self._wanted:
                inputs, after = self._of(project, name), [("^", name)]
                if project in self._in_cycles:
                    above = order.reachable([project], self._links) - {project}
                    whole = above.intersection(self._ours)
                    after = [(each, f"{name}.own") for each in sorted(above - whole)]
                    inputs["also"] = [*inputs.get("also", ()), *self._folders(whole)]
                    self._leaves |= {(each, name) for each in above - whole}
                found[project, name] = inputs, after
        found |= {(each, f"{name}.own"): (self._of(each, name), []) for each, name in self._leaves}
        for inputs, _ in found.values():
            inputs.pop("runtime", None)  # each task that it serves has those
        return found


def outputs(call: Call) -> dict[str, Any] | None:
    """None if one lies outside the workspace."""
    project, options, listed = call.project, call.options, call.target.get("outputs")
    if listed is None and (path := options.get("outputPath")):
        listed = path if isinstance(path, list) else [path]
    elif listed is None and call.name in ("build", "prepare"):
        listed = [f"dist/{_OWN}", *(f"{_OWN}/{each}" for each in ("dist", "build", "public"))]

    found: dict[str, list[str]] = {"files": [], "workspaceFiles": []}
    lead = globs.escape(layout.prefix(project.dir))
    for each in map(call.filled_in, listed or ()):
        sign, body = "!" * each.startswith("!"), each.removeprefix("!")
        path = _from_root(body, project)
        if body.startswith("/") or layout.within(path, ".."):
            return None
        if "{options." not in path:
            key = "files" if f"{path}/".startswith(lead) else "workspaceFiles"
            path = f"{path}/".removeprefix(lead)[:-1] if key == "files" else path
            found[key].append(sign + _safe("**" if path in ("", ".") else path))
    kept = {k: patterns.exclusions_last(v) for k, v in found.items() if any(p[0] != "!" for p in v)}
    return {"files": []} | kept | ({"wipe": False} if kept else {})
