"""The package graph: each dependency goes where the package manager would link it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from vxgen_runtime.base import layout

from .. import order
from . import specifiers
from .model import BUN, DEV, NPM, OPTIONAL, PNPM, REGULAR, UNKNOWN, YARN, YARN_1, Member, Workspace
from .specifiers import PATH, VERSION, WORKSPACE

_HOISTING = (NPM, YARN_1, BUN)
_TAG = re.compile(r"[\w.-]+")
Target = Member | str  # a path, where no member is


def resolve(workspace: Workspace, members: Sequence[Member]) -> dict[str, tuple[str, ...]]:
    """Each member's name, to the names of the members that it depends on."""
    linker, firm, soft = Linker(workspace, members), {}, {}
    for member in members:
        # Nx has its own idea of them, which comes as the config's `dependsOn`.
        found = [pair for pair in linker.targets(member) if pair[0] is not member and not member.nx]
        names = [(to.name, needed) for to, needed in found if isinstance(to, Member)]
        firm[member.name] = {name for name, needed in names if needed}
        soft[member.name] = {name for name, needed in names if not needed}
    if any(soft.values()):
        for cycle in map(set, order.components({name: firm[name] | soft[name] for name in firm})):
            for name in cycle:
                firm[name] |= soft[name] - cycle
    return {name: tuple(sorted(found)) for name, found in firm.items()}


def could_mean_several(workspace: Workspace, namesakes: Sequence[Member]) -> bool:
    """Whether some dependency leads elsewhere, as one or another of them is given the name."""
    members, name = workspace.members, namesakes[0].package
    users = [m for m in members if any(name in f"{key} {spec}" for key, spec in m.dependencies)]
    linkers = (Linker(workspace, [*members, each]) for each in namesakes if users)
    first, *rest = [[[*each.targets(user)] for user in users] for each in linkers] or [[]]
    return any(each != first for each in rest)


class Linker:
    def __init__(self, workspace: Workspace, members: Sequence[Member]) -> None:
        self._rules, self._turbo = workspace.linking, bool(workspace.turbo)
        self._by_name = {each.package: each for each in members if each.package}
        self._by_dir = {each.published_from: each for each in members if each.published_from}
        self._by_dir |= {each.dir: each for each in members}

    def targets(self, owner: Member) -> Iterator[tuple[Target, bool]]:
        """With each, whether it is an edge even if that makes a cycle."""
        for path in owner.requires:
            yield self._by_dir.get(path, path), True
        peers, dialect = owner.peers, self._rules.dialect
        # Turborepo orders nothing by peers, so its repositories may well have cycles of them.
        unordered = peers if owner.turbo and not owner.config else ()
        for name, spec in self._merged(owner, self._rules.fields):
            if name in unordered:
                continue
            for target in self._installed(owner, name, spec):
                yield target, True
            # These never fetch a peer that the workspace has, whatever its version.
            if name in peers and dialect in _HOISTING and (local := self._below_root(name)):
                yield local, False
        for name, spec in self._merged(owner, (DEV, OPTIONAL, REGULAR)) if self._turbo else ():
            if (local := self._below_root(name)) and self._turborepo_links(local, name, spec):
                yield local, True

    def _below_root(self, name: str) -> Member | None:
        found = self._by_name.get(name)
        return found if found and found.dir else None

    def _merged(self, owner: Member, fields: tuple[str, ...]) -> list[tuple[str, str]]:
        found: dict[str, str] = {}
        for field in fields:
            found.update(owner.wanted.get(field, ()))
        # Most name neither a member nor a place, and are worth no closer look.
        return [
            (name, spec)
            for name, spec in found.items()
            if name in self._by_name
            or name in self._rules.overrides
            or ":" in spec
            or spec.startswith((".", "/"))
        ]

    def _installed(self, owner: Member, name: str, declared: str) -> list[Target]:
        rules = self._rules
        options = [(owner.dir, declared)]
        for each in rules.overrides.get(name, ()):
            if each.parent in ("", owner.package):
                options = [*(() if each.certain else options), ("", each.spec)]
        found = [self._target(base, name, rules.expand(name, spec)) for base, spec in options]
        settled = len(options) == 1 and declared.startswith("workspace:")
        if not settled and (name in self._by_name or any(found)):
            outcome = rules.recorded.get(owner.dir, name)
            texts = {text for _, spec in options for text in (spec, rules.expand(name, spec))}
            if outcome and outcome.path is not None:
                found.append(self._at(outcome.path, name))
            elif outcome and outcome.spec in texts:  # or else the manifest has moved on
                return []
        return [each for each in found if each]

    def _at(self, path: str, name: str) -> Target:
        """A folder inside the member of that name is what the member built."""
        above = filter(None, map(self._by_dir.get, layout.lineage(path)[:-1]))
        named = (each for each in above if each.package == name and layout.within(path, each.dir))
        return self._by_dir.get(path) or next(named, path)

    def _target(self, base: str, name: str, spec: str) -> Target | None:
        wanted, dialect = specifiers.parse(spec), self._rules.dialect
        if wanted.kind == PATH:
            return self._at(specifiers.locate(base, wanted.text), name)
        local = self._by_name.get(wanted.name or name)
        if wanted.kind == WORKSPACE:  # Yarn and Bun also take a path from the root
            path = wanted.name if wanted.text == "*" else wanted.text
            return local or (self._by_dir.get(path) if path else None) or self._by_name.get(name)
        if wanted.kind != VERSION or not local or not self._rules.ranges:
            return None
        if not local.dir and dialect in _HOISTING:
            return None  # to these the root is no workspace package
        if wanted.name and (dialect == YARN_1 or (dialect == NPM and wanted.name != name)):
            return None
        return local if _accepts(dialect, local.version, wanted.text) else None

    def _turborepo_links(self, local: Member, name: str, spec: str) -> bool:
        """Where it may differ from the manager: it knows no overrides, and links when in doubt."""
        if spec.startswith("workspace:"):
            return specifiers.parse(spec).name in ("", name)
        if self._rules.dialect == PNPM:
            spec = self._rules.expand(name, spec)
        wanted = specifiers.parse(spec)
        if not self._rules.ranges and self._rules.dialect != BUN:
            return False
        if wanted.kind != VERSION or wanted.name or ":" in wanted.text:
            return False
        if wanted.text == "*" or not local.version:
            return wanted.text == "*"
        if wanted.text in ("", local.version, f"^{local.version}"):
            return True
        from . import semver

        unread = not semver.version(local.version) or not semver.parse(wanted.text)
        return unread or semver.satisfies(local.version, wanted.text)


def _accepts(dialect: str, version: str, wanted: str) -> bool:
    """Whether this manager takes a local package of this version, which may be missing."""
    wanted = wanted.strip()
    if wanted == "*" and dialect not in (YARN, YARN_1):
        return True
    if version and wanted in (version, f"^{version}", f"~{version}"):
        return True
    from . import semver

    if semver.parse(wanted) is None:
        # pnpm takes the local one if it is as new as the tag. What is not even a tag, we link.
        return dialect in (PNPM, UNKNOWN) or not _TAG.fullmatch(wanted)
    if not wanted and dialect not in (YARN, YARN_1):
        return dialect != BUN  # to which it means `latest`
    if dialect in (PNPM, BUN, UNKNOWN) and semver.is_unbounded(wanted):
        return True
    return semver.satisfies(version or "0.0.0" * (dialect in (PNPM, UNKNOWN)), wanted)
