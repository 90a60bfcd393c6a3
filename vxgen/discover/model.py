"""What discovery finds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from ..dataclass import dataclass, field
from .pnpm_links import Recorded
from .script_settings import Finder, Settings

REGULAR, OPTIONAL = "dependencies", "optionalDependencies"
DEV, PEER = "devDependencies", "peerDependencies"
NPM, PNPM, YARN_1, YARN, BUN, UNKNOWN = "npm", "pnpm", "yarn 1", "yarn", "bun", ""  # dialects


@dataclass(frozen=True)
class Member:
    name: str
    dir: str
    manifests: tuple[str, ...] = ()
    config: str = ""
    turbo: str = ""  # the turbo.json that stands in for a config
    nx: str = ""  # its project.json, which need not exist, if Nx stands in for a config
    named: bool = True
    package: str = ""  # its name in package.json, which a config cannot change
    version: str = ""
    published_from: str = ""  # `publishConfig.directory`, from the root
    wanted: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by field, then name
    requires: tuple[str, ...] = ()  # the paths, from the root, that uv installs for it
    lockfiles: tuple[str, ...] = ()  # of its own, beside the workspace's
    scripts: Mapping[str, str] = field(default_factory=dict)
    script_env: tuple[tuple[str, str], ...] = ()  # `npm_package_*`

    @property
    def source(self) -> str:
        """The file to name when speaking of it."""
        return (*self.manifests, self.config or self.nx)[0]

    @property
    def dependencies(self) -> list[tuple[str, str]]:
        """(name, specifier), from every field."""
        return [pair for each in self.wanted.values() for pair in each.items()]

    @property
    def peers(self) -> frozenset[str]:
        """Those that are nothing but peer dependencies."""
        others = [names for key, names in self.wanted.items() if key != PEER]
        return frozenset(self.wanted.get(PEER, ())).difference(*others)


@dataclass(frozen=True)
class Manager:
    name: str = "npm"
    version: str = ""  # as `packageManager` or `devEngines` pins it
    major: int = 0  # 0 if nothing tells
    old_lockfile: bool = False  # written by pnpm 8 or earlier
    finder: Finder | None = field(default=None, compare=False)

    def settings(self, folder: str) -> Settings:
        """Read on demand, so that a workspace without scripts watches none of these files."""
        return self.finder.of(folder) if self.finder else Settings()


class Override(NamedTuple):
    spec: str  # a path in it starts at the root
    parent: str  # the package that it is limited to
    certain: bool  # else the declared specifier may stand


@dataclass(frozen=True)
class Linking:
    dialect: str
    ranges: bool  # whether a plain version range may resolve to a local package
    catalogs: Mapping[str, Mapping[str, str]]
    overrides: Mapping[str, list[Override]]
    patches: tuple[str, ...]  # those that the lockfile names without a hash
    recorded: Recorded

    @property
    def fields(self) -> tuple[str, ...]:
        """Of a name in several fields, the last one's specifier is installed."""
        if self.dialect in (PNPM, YARN_1):
            return PEER, DEV, REGULAR, OPTIONAL
        return PEER, REGULAR, OPTIONAL, DEV

    def expand(self, name: str, spec: str) -> str:
        if not spec.startswith("catalog:"):
            return spec
        return self.catalogs.get(spec.removeprefix("catalog:") or "default", {}).get(name, "*")


class RootScripts(NamedTuple):
    """Those that run their namesakes in the packages, which must not happen twice."""

    replaced: tuple[str, ...] = ()  # the packages' scripts run in their place
    bypassed: tuple[str, ...] = ()  # of those, the ones with a hook, a filter or an argument
    wrappers: tuple[str, ...] = ()  # they have steps of their own, so they run alone


@dataclass(frozen=True)
class Workspace:
    members: tuple[Member, ...]
    root: Member  # whether or not it is a project
    config: str
    turbo: str
    fingerprint: tuple[str, ...]  # the files that decide what is installed
    manager: Manager
    linking: Linking
    strays: tuple[str, ...] = ()  # configs in listed folders that have no manifest
    has_nx: bool = False
    is_plain: bool = False  # package scripts are its tasks
    root_scripts: RootScripts = field(default_factory=RootScripts)  # if so
