"""Valid configs, with workspace defaults applied."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from vxgen_runtime.base import layout
from vxgen_runtime.model.tasks import Script

from ..dataclass import dataclass, field
from ..discover.model import Member
from ..problems import Location

if TYPE_CHECKING:
    from vxgen_runtime.model.workspace import Turbo

Strings = tuple[str, ...]
Patterns = tuple[str | tuple[Strings, tuple[tuple[str, str], ...]], ...]  # of variables


@dataclass(frozen=True)
class FileList:
    """Globs that are matched apart from any others."""

    files: Strings
    workspace_files: Strings
    ignored: bool | None  # whether git-ignored files count; by default, if a pattern names them
    is_global: bool = False  # they count for an observed task too, read or not
    is_watched: bool = True


@dataclass(frozen=True)
class Cache:
    files: Strings  # with named inputs spelled out
    dependency_inputs: Strings  # the names in `^$name`
    workspace_files: Strings
    ignored: bool | None
    also: tuple[FileList, ...]
    env: Strings
    tasks: Strings | None
    runtime: Strings
    modules: Strings
    outputs: Strings
    workspace_outputs: Strings
    lenient: bool
    wipe: bool
    upstream_outputs: Strings = ()
    observe: bool | None = None
    auto: bool = False


@dataclass(frozen=True)
class Service:
    ready_when: str
    ready_timeout_ms: int
    interruptible: bool


@dataclass(frozen=True)
class TaskConfig:
    description: str = ""
    command: str = ""
    depends_on: Strings = ()
    companions: Strings = ()
    tags: Strings = ()
    logs: str = ""
    problems: Strings = ()  # with these it is a stand-in, which fails whatever needs it
    script: str = ""
    runner: Script | None = None  # how that script is run
    script_settings: str = ""  # digest of the manager's settings that change what the script does
    placeholder: bool = False
    internal: bool = False
    inputs: tuple[FileList, ...] = ()  # of a task without a cache; empty for all of its project
    outputs: Strings = ()  # likewise; they only keep its files out of other tasks' entries
    workspace_outputs: Strings = ()
    env_files: Strings = ()
    key_variable: str = ""
    track: Patterns = ()
    pass_through: Patterns = ()
    define: tuple[tuple[str, str], ...] = ()
    interactive: bool = False
    pool: str = ""
    remote: bool = False
    sent: Patterns = ()
    timeout_ms: int = 0
    retries: int = 0
    cache: Cache | None = None
    service: Service | None = None
    sandbox: dict[str, Any] | None = None
    sandbox_room: Mapping[str, Any] = field(default_factory=dict)  # for a manager; in no key
    document: Mapping[str, Any] = field(default_factory=dict)  # for showing, never for deciding


@dataclass(frozen=True)
class WorkspaceConfig:
    where: Location
    concurrency: int = 0
    remote_concurrency: int = 200
    cache_dir: str = layout.CACHE
    earlier_cache_dir: str = ""  # which is still read
    cache_max_size: int = 10 << 30
    cache_max_age: int = 0
    more_inputs: Strings = ()  # `--global-deps`
    ui: str = ""
    loose: bool = False  # every task sees every variable
    turbo: Turbo | None = None
    global_inputs: Strings = ()
    adopted_globals: frozenset[str] = frozenset()  # see `global_files`
    global_env: Strings = ()
    session_env: Strings = ()
    global_pass_through: Strings = ()
    named_inputs: Mapping[str, Strings] = field(default_factory=dict)
    target_defaults: Mapping[str, Any] = field(default_factory=dict)
    pools: Mapping[str, int] = field(default_factory=dict)
    observe: bool = False
    nxignore: bool = False  # `.nxignore` files are read


@dataclass(frozen=True)
class Project:
    member: Member
    where: Location
    tasks: Mapping[str, TaskConfig]
    depends_on: Strings = ()
    tags: Strings = ()
    broken: bool = False  # its config has been reported, so what tasks it has is unknown
