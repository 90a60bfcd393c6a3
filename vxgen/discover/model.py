"""What discovery finds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

ROOT_NAME = "//"  # of a root project whose manifest has no name; any root answers to it


@dataclass(frozen=True)
class Member:
    name: str
    dir: str
    manifests: tuple[str, ...] = ()
    config: str = ""
    turbo: str = ""  # the turbo.json that stands in for a config
    named: bool = True
    version: str = ""
    dependencies: tuple[tuple[str, str], ...] = ()  # (name, specifier)
    peers: frozenset[str] = frozenset()  # those that are nothing but peer dependencies
    scripts: Mapping[str, str] = field(default_factory=dict)
    script_env: tuple[tuple[str, str], ...] = ()  # `npm_package_*`

    @property
    def source(self) -> str:
        """The file to name when speaking of it."""
        return (*self.manifests, self.config)[0]


@dataclass(frozen=True)
class Manager:
    """How the package manager runs scripts."""

    name: str = "npm"
    version: str = ""
    hooks: bool = True  # pre and post scripts
    special: bool = False  # it has a shell or a module loader of its own, so it must run them


@dataclass(frozen=True)
class Workspace:
    members: tuple[Member, ...]
    config: str
    turbo: str
    fingerprint: tuple[str, ...]  # the files that decide what is installed
    manager: Manager
    links_ranges: bool = True  # whether a plain version range may resolve to a local package
    catalogs: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    strays: tuple[str, ...] = ()  # configs in listed folders that have no manifest
