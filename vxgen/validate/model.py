"""Valid configs, with workspace defaults applied."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..discover.model import Member
from ..problems import Location

Strings = tuple[str, ...]


@dataclass(frozen=True)
class Cache:
    files: Strings  # with named inputs spelled out
    dependency_inputs: Strings  # the names in `^$name`
    workspace_files: Strings
    env: Strings
    tasks: Strings | None
    runtime: Strings
    modules: Strings
    outputs: Strings
    workspace_outputs: Strings
    lenient: bool
    wipe: bool


@dataclass(frozen=True)
class Service:
    ready_when: str
    ready_timeout_ms: int


@dataclass(frozen=True)
class TaskConfig:
    description: str = ""
    command: str = ""
    depends_on: Strings = ()
    script: str = ""
    hooks: tuple[str, str] = ("", "")  # the script's pre and post
    placeholder: bool = False
    track: Strings = ()
    pass_through: Strings = ()
    define: tuple[tuple[str, str], ...] = ()
    pool: str = ""
    remote: bool = False
    sent: Strings = ()
    timeout_ms: int = 0
    retries: int = 0
    cache: Cache | None = None
    service: Service | None = None
    sandbox: dict[str, Any] | None = None
    document: Mapping[str, Any] = field(default_factory=dict)  # for showing, never for deciding


@dataclass(frozen=True)
class WorkspaceConfig:
    where: Location
    concurrency: int = 0
    remote_concurrency: int = 200
    cache_dir: str = ".vx/cache"
    cache_max_size: int = 10 << 30
    global_inputs: Strings = ()
    global_env: Strings = ()
    global_pass_through: Strings = ()
    named_inputs: Mapping[str, Strings] = field(default_factory=dict)
    target_defaults: Mapping[str, Any] = field(default_factory=dict)
    pools: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Project:
    member: Member
    where: Location
    tasks: Mapping[str, TaskConfig]
    depends_on: Strings = ()
    broken: bool = False  # its config has been reported, so what tasks it has is unknown
