"""The kinds of task, and the groups of fields that they are made of.

The plan stores only the fields that differ from their defaults.
"""

from __future__ import annotations

from .hints import Any
from .structs import Struct

Strings = tuple[str, ...]
# A list of its own, and the values that variables must have for it to count.
VariableGroup = tuple[Strings, tuple[tuple[str, str], ...]]
VariablePatterns = tuple[str | VariableGroup, ...]


class Script(Struct):
    """A script of `package.json`, and how it is run as far as the workspace tells."""

    name: str
    pre: str = ""
    post: str = ""
    manager: str = "npm"
    version: str = ""  # as stated
    words: str = ""  # the shell words that have the manager run it
    dashes: bool = False  # the manager wants `--` before the script's arguments
    why: str = ""  # the manager must run it; empty if we may
    optional: bool = False  # but we stand in where it is not installed, as no setting is involved
    spare: str = ""  # a folder with a copy of it, for where it is not installed
    files: Strings = ()  # those whose settings change what the script does
    skips_hooks: bool = False  # npm's `ignore-scripts`
    syncs: bool = False  # pnpm refreshes the package's injected copies after it
    installs_apart: bool = False  # and the root's node_modules may not know of them


class Command(Struct):
    text: str
    script: Script | None = None  # the package script that `text` is
    pass_through: VariablePatterns = ()  # forwarded, beside `Inputs.track`
    define: tuple[tuple[str, str], ...] = ()
    env_files: Strings = ()  # from the project, or after `//` from the root
    key_variable: str = ""
    sandbox: dict[str, Any] | None = None
    interactive: bool = False
    on_cluster: bool = False
    sent: VariablePatterns = ()  # more variables for the cluster

    @property
    def stands_in_for_nx(self) -> bool:
        """Tools tell by this variable that Nx runs them."""
        return self.key_variable == "NX_TASK_HASH"

    def env_paths(self, folder: str) -> Strings:
        lead = f"{folder}/" * bool(folder)
        return tuple(each[2:] if each[:2] == "//" else lead + each for each in self.env_files)


class Inputs(Struct):
    """All that goes into a key."""

    definition: str = ""  # digest of the resolved config
    sets: Strings = ()  # file set ids
    only_watched: Strings = ()  # instead, for `vxgen watch`, where no key needs them
    among_outputs: Strings = ()  # file sets of what people may keep among unwiped outputs
    installed: str = ""  # digest of the project's share of the lockfiles
    sees_hoisted: bool = False  # so the hoisted packages that its files mention count too
    env: Strings = ()
    track: VariablePatterns = ()  # these are forwarded too
    runtime: Strings = ()
    upstream: Strings = ()  # the tasks whose keys are part of this one's
    upstream_outputs: Strings = ()  # patterns; what they match counts instead of those keys
    lenient: bool = False  # as in the config: a write of the same bytes is no edit

    def every_set(self) -> Strings:
        return self.sets or self.only_watched


class Outputs(Struct):
    files: Strings = ()
    workspace_files: Strings = ()
    wipe: bool = True
    protected: Strings = ()  # never outputs: nested projects, the manifest and the config
    protected_in_workspace: Strings = ()  # those of any project that `workspace_files` match
    named_inputs: Strings = ()  # files that its inputs name outright, which are no build products
    siblings: tuple[Strings, ...] = ()  # the outputs of the project's other tasks
    overlapping: Strings = ()  # the tasks whose outputs overlap with these

    def declared(self) -> bool:
        return bool(self.files or self.workspace_files)


class Limits(Struct):
    pool: str = ""
    timeout_ms: int = 0
    retries: int = 0


class Task(Struct):
    """Every task is one of the six kinds below."""

    id: str
    slug: str  # the id, made safe for file names, Ninja and the shell
    project: str = ""
    name: str = ""
    dir: str = ""
    rank: int = 0  # above that of everything upstream
    description: str = ""
    internal: bool = False  # a bare name does not ask for it
    tags: Strings = ()
    logs: str = ""  # which of its output to show, unless the build says
    deps: Strings = ()
    companions: Strings = ()  # they are asked for whenever it runs
    inputs: Inputs = Inputs()
    shared_lock: str = ""  # of cached tasks whose outputs overlap

    @property
    def lock(self) -> str:
        return self.shared_lock or self.slug


class Group(Task):
    """It runs nothing. A placeholder is a group that has inputs."""

    is_placeholder: bool = False


class Job(Task):
    """Any task with a command."""

    command: Command
    limits: Limits = Limits()


class Cached(Job):
    outputs: Outputs = Outputs()
    observe: bool | None = None  # by default, as the build or the workspace says
    auto: bool = False  # it is observed, and its outputs are what it leaves written


class Uncached(Job):
    """It runs in every build."""


class Service(Job):
    """Its dependents need it ready, not finished."""

    ready_when: str = ""
    ready_timeout_ms: int = 0
    interruptible: bool = False  # `watch` restarts it


class ModuleSync(Job):
    """It belongs to no project, and fetches a source module."""

    module: str


class Broken(Job):
    """Its config is wrong, or all of its project's is. It fails, and says why."""

    problems: Strings
