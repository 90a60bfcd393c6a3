"""What discovery finds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from .manager import Manager

if TYPE_CHECKING:
    from .linking import Linking

REGULAR, OPTIONAL = "dependencies", "optionalDependencies"
DEV, PEER = "devDependencies", "peerDependencies"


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
