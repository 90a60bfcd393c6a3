"""What discovery finds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

ROOT_NAME = "//"  # of a root project whose manifest has no name; any root answers to it


@dataclass(frozen=True)
class Member:
    name: str
    dir: str
    manifest: str
    config: str = ""
    named: bool = True
    version: str = ""
    dependencies: tuple[tuple[str, str], ...] = ()  # (name, specifier)


@dataclass(frozen=True)
class Workspace:
    members: tuple[Member, ...]
    config: str
    fingerprint: tuple[str, ...]  # the files that decide what is installed
    links_ranges: bool = True  # whether a plain version range may resolve to a local package
    catalogs: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
