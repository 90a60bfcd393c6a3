"""The files of the pruned workspace."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator

from vxgen_runtime.base import layout, storage
from vxgen_runtime.files import inputs
from vxgen_runtime.files.ignore import Ignore
from vxgen_runtime.files.witness import Witness
from vxgen_runtime.model.workspace import FileSet
from vxgen_runtime.tools import facts

from ..dataclass import dataclass, field
from ..discover import intent, uv
from ..discover.local import EVERYONE
from ..discover.root import TURBO_CONFIGS
from ..disk import Disk
from ..installed import settings
from ..load import lockfile
from ..pipeline import Resolved
from . import install_files, programs, python_metadata, rewritten, task_inputs
from .members import Part

_FOR_INSTALL = (*settings.FILES, ".yarn/plugins", ".yarn/releases", uv.MANIFEST, "lerna.json")
_FOR_BUILD = (".gitignore", ".gitattributes", *TURBO_CONFIGS, "nx.json", ".nxignore")


@dataclass
class Contents:
    """By path from the root: new bytes, or None for a copy. An empty folder is copied too."""

    lockfiles: dict[str, bytes | None] = field(default_factory=dict)
    install: dict[str, bytes | None] = field(default_factory=dict)  # the rest that an install reads
    build: dict[str, bytes | None] = field(default_factory=dict)
    programs: dict[str, bytes] = field(default_factory=dict)  # stand-ins, for the install
    unwanted: set[str] = field(default_factory=set)  # each would bring back a project that is gone


class Gatherer:
    def __init__(self, resolved: Resolved, part: Part, out: str, obey_ignore: bool) -> None:
        self._resolved, self._part, self._obey_ignore = resolved, part, obey_ignore
        self._ignore, self._out = Ignore(), out
        self._skipped = {*(e.dir for e in part.gone), out, resolved.graph.settings.cache_dir} - {""}
        self._unwanted = {p for e in part.gone for p in (*e.manifests, e.config, e.nx) if p}
        # Turborepo goes by git's rules alone.
        self._of_tools = () if resolved.workspace.turbo else (*facts.INSTALLS, ".turbo")

    def gather(self, frozen: bool, disk: Disk) -> Contents:
        graph, part, found = self._resolved.graph, self._part, Contents(unwanted=self._unwanted)
        changed = rewritten.Files(self._resolved, part, disk)
        found.lockfiles = dict(part.locks.files)
        found.install = self._for_install(changed.manifests())
        if uv.LOCKFILE in found.lockfiles:  # `uv run` looks for it during the build
            found.install[uv.LOCKFILE] = found.lockfiles.pop(uv.LOCKFILE)
        found.build = self._copies([*_FOR_BUILD, *(each.dir for each in part.kept)])
        found.build |= self._copies(self._configs(frozen, disk)) | self._modules(disk)
        for patterns in task_inputs.outside_projects(self._resolved, part.kept, disk):
            found.build |= dict.fromkeys(self._matching(patterns, ignored=False))  # no secrets
        if (turbo := graph.settings.turbo) and "pruneIncludesGlobalFiles" in turbo["future_flags"]:
            found.install |= dict.fromkeys(self._matching(turbo["global_files"], ignored=True))
        for manifest in [path for path in found.install if os.path.basename(path) == uv.MANIFEST]:
            needs = python_metadata.needs(manifest)
            files = found.install if needs.is_dynamic else found.build
            for path in sorted(needs.paths - self._unwanted - found.lockfiles.keys()):
                files.setdefault(path, None)
        found.build |= changed.configs(found.build.keys())
        for member in part.kept:
            found.programs |= programs.stand_ins(member.dir, disk)
        for path in found.install.keys() | found.lockfiles.keys():
            found.build.pop(path, None)
        if tracked := sorted(filter(self._counts_only_as_tracked, found.install | found.build)):
            found.build[layout.TRACKED] = os.fsencode("\0".join(tracked))
        return found

    def _for_install(self, changed: dict[str, bytes | None]) -> dict[str, bytes | None]:
        part, local = self._part, self._resolved.graph.local
        paths = [
            p for name in (EVERYONE, *(e.name for e in part.kept)) for p in local.get(name, ())
        ]
        found = self._copies([*_FOR_INSTALL, *paths, *part.local])
        own = (f"{each.dir}/{name}" for each in part.kept for name in settings.FILES)
        found |= self._copies(path for path in own if not self._ignore.ignores(path))
        # Nx's projects need not have a project.json.
        manifests = filter(os.path.lexists, (path for each in part.kept for path in each.manifests))
        found |= dict.fromkeys(manifests) | changed
        named = self._copies(install_files.named_by(found, self._ignore))
        taken = self._unwanted | part.locks.files.keys()
        return {path: None for path in named if path not in taken} | found

    def _counts_only_as_tracked(self, path: str) -> bool:
        """Without git, it would be in no key."""
        rules = self._ignore.inside(layout.parent(path), Witness())
        hidden = rules.matches(path, False) or not facts.FOLDERS.isdisjoint(path.split("/"))
        return hidden and self._ignore.tracks(path)

    def _copies(self, paths: Iterable[str]) -> dict[str, bytes | None]:
        inside = filter(layout.is_below, map(os.path.normpath, paths))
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
            is_empty = True
            for name in sorted(os.listdir(folder)):
                path = f"{folder}/{name}"
                is_folder = os.path.isdir(path) and not os.path.islink(path)
                ignored = name in self._of_tools or (obeys and rules.matches(path, is_folder))
                if (
                    name in (".git", layout.STATE)
                    or path in self._skipped
                    or (ignored and not rules.tracks(path, seen))
                ):
                    continue
                is_empty = False
                if is_folder:
                    pending.append(path)
                elif os.path.islink(path) or os.path.isfile(path):
                    yield path
            if is_empty:  # a Dockerfile may copy it, as it does `public/`
                yield folder

    def _configs(self, frozen: bool, disk: Disk) -> list[str]:
        workspace, loaded = self._resolved.workspace, self._resolved.loaded
        folders = self._part.subset.folders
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

    def _matching(self, patterns: tuple[str, ...], ignored: bool) -> Iterator[str]:
        files = FileSet(id="", label="", patterns=patterns, ignored=ignored, stops_at_links=True)
        cache_dir = self._resolved.graph.settings.cache_dir
        for path in inputs.scan(files, self._ignore, cache_dir, None).table():
            if not (
                path in self._unwanted or path.startswith("../") or layout.within(path, self._out)
            ):
                yield path
