"""The files that Turborepo hashes for a task, and those that it saves."""

from __future__ import annotations

import functools
import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from vxgen_runtime.base import layout
from vxgen_runtime.files import globs

from ... import order
from ...discover.model import Member
from ...discover.root import ROOT_NAME
from . import globs as turbo_globs
from .files import DEFAULT, Definition, TurboFiles, variables
from .globs import ROOT

Lists = list[dict[str, Any]]

_ANY_PACKAGE = "\0"  # which no folder is called


class Files:
    def __init__(
        self, files: TurboFiles, members: Sequence[Member], links: Mapping[str, tuple[str, ...]]
    ) -> None:
        self._files, self._links = files, links
        self._members = {member.name: member for member in members}
        self._known: dict[tuple[tuple[str, ...], str, bool], Lists] = {}
        self._outputs: dict[tuple[tuple[str, ...], str], dict[str, list[str]]] = {}
        self._nested: dict[str, list[str]] = defaultdict(list)
        for member in members:
            for above in layout.lineage(member.dir)[1:]:
                self._nested[above].append(member.dir)
        self._watches_inputs = files.settings.get("futureFlags", {}).get("watchUsingTaskInputs")
        rooted = global_globs(files.settings)
        # `global.inputs` joins each task's own list, where the task can exclude from it.
        self._joined = rooted if files.has_global_key else []
        self._global = [] if files.has_global_key else self._on_disk(rooted, "", everywhere=True)
        # What the root depends on inside the workspace, such as a lint config, counts everywhere.
        if root := next((member for member in members if not member.dir), None):
            self._members.setdefault(ROOT_NAME, root)
            self._global += self._packages(order.reachable([root.name], links))

    def _packages(self, names: Iterable[str]) -> Lists:
        folders = sorted(self._members[name].dir for name in names if name in self._members)
        listed = [globs.escape(folder) for folder in folders if folder]
        return [{"workspaceFiles": listed}] if listed else []

    def _anchored(self, rooted: list[str], folder: str) -> dict[str, list[str]]:
        return turbo_globs.anchored(rooted, folder, self._nested.get(folder, ()))

    def _on_disk(self, listed: Sequence[str], folder: str, everywhere: bool = False) -> Lists:
        """Turborepo takes whatever a glob matches, whether git ignores it or not."""
        named = [each for each in listed if each != DEFAULT]
        if not folder:  # for a task of the root, it drops a leading `..`
            named += [re.sub(r"^(\.\./)+", "", each) for each in named if each.startswith("../")]
        rooted = turbo_globs.from_root(named, folder)
        rooted = turbo_globs.as_walked(rooted, beside_default=DEFAULT in listed)
        found: Lists = []
        # A walk starts in one folder, so what lies above the workspace needs lists of its own.
        for height in sorted({_height(each) for each in rooted if each[0] != "!"}):
            level = [each for each in rooted if _height(each) == height]
            found.append(
                {"workspaceFiles": level} if height or everywhere else self._anchored(level, folder)
            )
        return [each | {"ignored": True} for each in found]

    def _default(self, listed: Iterable[str], folder: str) -> Lists:
        excluded = (each for each in listed if each.startswith("!"))
        rooted = turbo_globs.from_root(["**", *excluded], folder)
        rooted = [each for each in rooted if not _height(each)]
        own = globs.escape(layout.prefix(folder))
        below = [
            each
            for each in turbo_globs.below_exclusions(rooted)
            if each.startswith((own, "!", "**"))
        ]
        below = [own + each if each.startswith("**") else each for each in below]
        still = self._anchored(below, folder)
        return [self._anchored(rooted, folder), *([still | {"ignored": False}] if still else [])]

    def _like(self, folder: str, listed: Sequence[str]) -> str:
        """Globs that stay in a package mean the same in all, and so are translated once."""
        is_plain = folder and folder not in self._nested and globs.escape(folder) == folder
        return _ANY_PACKAGE if is_plain and all(map(_stays_inside, listed)) else folder

    def _lists(self, listed: list[str], folder: str, default: bool = False) -> Lists:
        folder = self._like(folder, listed)
        case = tuple(listed), folder, default or DEFAULT in listed
        if case not in self._known:
            explicit = self._on_disk(listed, folder) if listed else []
            self._known[case] = (self._default(listed, folder) if case[2] else []) + explicit
        return [*self._known[case]]

    def inputs(
        self, member: Member, definition: Definition, cached: bool, runs: bool = True
    ) -> dict[str, Any]:
        """A task that is not cached counts with all of its package's files, less any exclusions."""
        by_mode: dict[str, list[str]] = defaultdict(list)
        generated: Lists = []
        for item in definition.get("inputs", ()):
            if isinstance(item, str):
                by_mode["startup"].append(item)
            elif item["mode"] == "dependencyOutputs":
                generated += self._generated(member, definition, item)
            else:
                by_mode[item["mode"]] += [DEFAULT] * item["withDefaults"] + item["globs"]
        startup, late = by_mode["startup"], by_mode["jit"]
        named = any(not each.startswith("!") for each in startup + late)
        startup = [*self._joined * runs, *startup, *definition.get("dotEnv", ())]
        narrow = named and (cached or not member.dir)  # the root's files are every package's too
        lists = self._lists(startup, member.dir, default=not narrow)
        if named and not narrow and self._watches_inputs and DEFAULT not in startup + late:
            lists[0] = lists[0] | {"watch": False}
        lists += self._lists(late, member.dir) + generated
        if cached:
            lists += self._packages(member.peers - set(self._links[member.name]))  # no edge
        elif made := self.outputs(member, definition):
            # Committed outputs count there, whatever the inputs say. Most often `**` has them.
            if narrow or "workspaceFiles" in made or any(each[0] == "!" for each in startup):
                lists.append(made | {"ignored": False})
        return _with_first(lists, self._global)

    def placeholder_inputs(self, member: Member, definition: Definition) -> dict[str, Any]:
        """Less the global files, which each task that it serves has for itself."""
        found = self.inputs(member, definition, cached=False, runs=False)
        also = [each for each in found.pop("also", ()) if each not in self._global]
        return found | ({"also": also} if also else {})

    def _generated(self, member: Member, definition: Definition, item: dict[str, Any]) -> Lists:
        """The outputs of the chosen dependencies that have no cache. For the rest, keys serve."""
        found: Lists = []
        direct, further = self._links[member.name], order.reachable([member.name], self._links)
        for entry in item["from"] or definition.get("dependsOn", ()):
            package, _, name = entry.removeprefix("^").rpartition("#")
            above = sorted(further) if item["from"] else direct
            owners = [package] if package else above if entry[0] == "^" else [member.name]
            for owner in filter(None, map(self._members.get, owners)):
                theirs = self._files.definitions(owner).get(name) or {}
                if theirs.get("persistent") or not theirs.get("cache", True):
                    outputs = theirs.get("outputs", ())
                    wanted = [*item["globs"], *(each for each in outputs if each.startswith("!"))]
                    listed = wanted if item["globs"] else outputs
                    found += self._on_disk(listed, owner.dir, everywhere=owner is not member)
        return found

    def outputs(self, member: Member, definition: Definition) -> dict[str, Any]:
        listed = tuple(definition.get("outputs", ()))
        if (case := (listed, self._like(member.dir, listed))) not in self._outputs:
            rooted = turbo_globs.as_walked(turbo_globs.from_root(*case))
            self._outputs[case] = self._anchored(rooted, case[1])
        return dict(self._outputs[case])


@functools.cache
def _stays_inside(glob: str) -> bool:
    body = glob.removeprefix("!")
    return not (".." in body or "(?" in body or body.startswith(ROOT)) and bool(body.strip("./"))


def global_globs(settings: Mapping[str, Any]) -> list[str]:
    """In Turborepo's syntax, each from `$TURBO_ROOT$`."""
    listed = [*settings.get("globalDependencies", ()), *settings.get("globalDotEnv", ())]
    return [_at_root(each) for each in listed if not variables([each])]


def _at_root(glob: str) -> str:
    return "!" * glob.startswith("!") + ROOT + glob.removeprefix("!").removeprefix(ROOT)


def _height(glob: str) -> int:
    return len(list(itertools.takewhile("..".__eq__, glob.removeprefix("!").split("/"))))


def _with_first(own: Lists, shared: Lists) -> dict[str, Any]:
    """The first list is the task's main one, and the rest come under `also`."""
    main = own[0] if own and not _height(own[0].get("workspaceFiles", [""])[0]) else {}
    also: Lists = []
    for each in own + shared:
        also += [each] * (each != main and each not in also)
    return {"files": []} | main | ({"also": also} if also else {})
