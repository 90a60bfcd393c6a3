"""The files of the pruned workspace."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from vxgen_runtime.base import layout, storage
from vxgen_runtime.files import inputs
from vxgen_runtime.files.ignore import Ignore
from vxgen_runtime.files.witness import Witness
from vxgen_runtime.model.workspace import FileSet
from vxgen_runtime.tools import facts

from ..discover import intent, npm
from ..discover.local import EVERYONE
from ..discover.model import Member
from ..disk import Disk
from ..installed import settings
from ..load import lockfile
from ..pipeline import Resolved
from . import rewritten

_FOR_INSTALL = (*settings.FILES, ".yarn/plugins", ".yarn/releases", "pyproject.toml", "uv.lock")
_NEVER = frozenset({".git", layout.STATE, ".turbo"})


@dataclass
class Contents:
    """By path from the root: new bytes, or None for a copy."""

    lockfiles: dict[str, bytes | None] = field(default_factory=dict)
    install: dict[str, bytes | None] = field(default_factory=dict)  # the rest that an install reads
    build: dict[str, bytes | None] = field(default_factory=dict)
    programs: list[str] = field(default_factory=list)  # an install links one only if it is there


def _programs(member: Member, disk: Disk) -> list[str]:
    folder = layout.prefix(member.dir)
    named = npm.read_object(disk, f"{folder}package.json").get("bin")
    listed = named.values() if isinstance(named, dict) else [named]
    paths = [os.path.normpath(each) for each in listed if isinstance(each, str)]
    inside = [each for each in paths if each.split("/")[0] not in ("", ".", "..")]
    return [folder + p for p in inside if p.isprintable() and not os.path.isdir(folder + p)]


class Gatherer:
    def __init__(self, resolved: Resolved, kept: list[Member], out: str, obey_ignore: bool) -> None:
        self._resolved, self._kept, self._obey_ignore = resolved, kept, obey_ignore
        self._ignore = Ignore()
        left_out = {each.dir for each in resolved.workspace.members} - {each.dir for each in kept}
        self._out = out
        self._skipped = {*left_out, out, resolved.graph.settings.cache_dir} - {""}

    def gather(self, production: bool, frozen: bool, disk: Disk) -> Contents:
        graph, kept, found = self._resolved.graph, self._kept, Contents()
        changed = rewritten.Files(self._resolved, kept, production, disk)
        owners = [EVERYONE, *(each.name for each in kept)]
        local = [path for name in owners for path in graph.local.get(name, ())]
        found.lockfiles = changed.lockfiles
        found.install = self._copies([*_FOR_INSTALL, *local, *changed.patches])
        # Nx's projects need not have a project.json.
        manifests = filter(os.path.lexists, (path for each in kept for path in each.manifests))
        found.install |= dict.fromkeys(manifests) | changed.manifests
        found.build = self._copies([".gitignore", ".gitattributes", *(each.dir for each in kept)])
        found.build |= self._copies(self._configs(frozen, disk)) | self._modules(disk)
        found.build |= dict.fromkeys(self._declared_inputs())
        if (turbo := graph.settings.turbo) and "pruneIncludesGlobalFiles" in turbo["future_flags"]:
            found.install |= dict.fromkeys(self._matching(turbo["global_files"], ignored=True))
        found.build |= changed.configs(found.build.keys())
        found.programs = [path for each in kept for path in _programs(each, disk)]
        for path in found.install.keys() | found.lockfiles.keys():
            found.build.pop(path, None)
        if tracked := sorted(filter(self._counts_only_as_tracked, found.install | found.build)):
            found.build[layout.TRACKED] = os.fsencode("\0".join(tracked))
        return found

    def _counts_only_as_tracked(self, path: str) -> bool:
        """Without git, it would be in no key."""
        rules = self._ignore.inside(layout.parent(path), Witness())
        hidden = rules.matches(path, False) or not facts.FOLDERS.isdisjoint(path.split("/"))
        return hidden and self._ignore.tracks(path)

    def _copies(self, paths: Iterable[str]) -> dict[str, bytes | None]:
        inside = (
            path for path in map(os.path.normpath, paths) if path.split("/")[0] not in ("", "..")
        )
        return {each: None for path in inside if os.path.lexists(path) for each in self._walk(path)}

    def _walk(self, top: str, obey_ignore: bool = True) -> Iterator[str]:
        """What is named outright is taken, even if git ignores it."""
        if os.path.islink(top) or not os.path.isdir(top):
            yield top
            return
        pending, seen = [top], Witness()
        obeys = obey_ignore and self._obey_ignore and not self._ignore.inside(top, seen).buried
        while pending:
            folder = pending.pop()
            rules = self._ignore.inside(folder, seen)
            for name in sorted(os.listdir(folder)):
                path = f"{folder}/{name}"
                is_folder = os.path.isdir(path) and not os.path.islink(path)
                ignored = name in facts.INSTALLS or (obeys and rules.matches(path, is_folder))
                if (
                    name in _NEVER
                    or path in self._skipped
                    or (ignored and not rules.tracks(path, seen))
                ):
                    continue
                if is_folder:
                    pending.append(path)
                elif os.path.islink(path) or os.path.isfile(path):
                    yield path

    def _configs(self, frozen: bool, disk: Disk) -> list[str]:
        workspace, loaded = self._resolved.workspace, self._resolved.loaded
        folders = {"", *(each.dir for each in self._kept)}
        raws = [raw for folder, raw in loaded.projects.items() if folder in folders]
        raws += filter(None, [loaded.workspace])
        imports = [path for raw in raws for path in raw.imports]
        if frozen and (lock := lockfile.read(disk)):
            imports += lock.imports
        # Bun resolves an import through its `paths`.
        aliases = ["tsconfig.json"] * bool(
            imports and b'"paths"' in (storage.read("tsconfig.json") or b"")
        )
        files = [path for path in imports if os.path.isfile(path)]
        return [*filter(None, [workspace.turbo]), *(raw.path for raw in raws), *files, *aliases]

    def _modules(self, disk: Disk) -> dict[str, bytes | None]:
        if not os.path.exists(intent.manifest()):
            return {}
        wanted = intent.load(disk)
        folders = [each.folder for each in wanted.modules.values() if os.path.isdir(each.folder)]
        found = self._copies(
            [*wanted.files, *filter(None, (e.source for e in wanted.modules.values()))]
        )
        return found | {path: None for each in folders for path in self._walk(each, False)}

    def _declared_inputs(self) -> Iterator[str]:
        """What our own configs read outside their projects. Ignored files may be secrets."""
        graph, folders = self._resolved.graph, {each.dir for each in self._kept}
        lists = {graph.settings.global_inputs}
        for node in graph.nodes.values():
            member, cache = node.project.member, node.config.cache
            if member.config and member.dir in folders:
                lists.update(each.workspace_files for each in node.config.inputs)
                if cache:
                    lists.update([cache.workspace_files], (e.workspace_files for e in cache.also))
        for patterns in lists:
            yield from self._matching(patterns, ignored=False)

    def _matching(self, patterns: tuple[str, ...], ignored: bool) -> Iterator[str]:
        files = FileSet(id="", label="", patterns=patterns, ignored=ignored, stops_at_links=True)
        cache_dir = self._resolved.graph.settings.cache_dir
        for path in inputs.scan(files, self._ignore, cache_dir, None).table():
            above = self._skipped.intersection(layout.lineage(path))
            # A manifest would bring a package back that the lockfile no longer has.
            if above and (self._out in above or path.endswith("package.json")):
                continue
            if not path.startswith("../"):
                yield path
