"""The plan: all that the compiler tells the runtime, in a file that is read item by item."""

from __future__ import annotations

import os

from xxhash import xxh3_64_intdigest

from ..base import layout, storage
from ..base.errors import UserError
from ..base.structs import Struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    Strings = tuple[str, ...]

LOCKFILE = "lockfile"  # the label of the set of files that decide what is installed


class FileSet(Struct):
    """Files that count towards keys. Tasks that read the same files share one."""

    id: str
    label: str
    base: str = ""
    patterns: Strings = ()
    always: Strings = ()  # hashed if they exist, whatever the patterns and ignore rules say
    without: tuple[tuple[str, Strings], ...] = ()  # (a folder at or above base, its patterns)
    nested: Strings = ()
    module: bool = False  # no ignore rule applies
    includes: Strings = ()  # other sets, so that a transitive closure is never spelled out
    fallback: bool = False  # if the patterns match nothing, everything counts
    unignored: bool = False  # not even a pattern that names an ignored file gets it
    parsed: tuple[tuple[str, str], ...] = ()  # (lockfile, its digest when the plan was made)
    expected: Strings = ()  # the patterns that deserve a warning when they match nothing


class Task(Struct):
    id: str
    slug: str  # the id, made safe for file names, Ninja and the shell
    project: str
    name: str
    dir: str
    rank: int  # above that of everything upstream
    description: str = ""
    command: str = ""  # empty in a group
    script: str = ""  # the package script that `command` is
    hooks: Strings = ()  # its pre and post scripts
    deps: Strings = ()
    keyed: Strings = ()  # the upstream tasks whose keys are part of this one's
    definition: str = ""  # digest of the resolved config
    installed: str = ""  # digest of the project's share of the lockfiles
    cached: bool = False
    lenient: bool = False
    inputs: Strings = ()  # file set ids
    watched: Strings = ()  # instead, for `vxgen watch`, where no key needs them
    env: Strings = ()
    runtime: Strings = ()
    track: Strings = ()
    pass_through: Strings = ()
    define: tuple[tuple[str, str], ...] = ()
    outputs: Strings = ()
    workspace_outputs: Strings = ()
    unwiped: bool = False
    kept: Strings = ()  # file sets of what people may keep among unwiped outputs
    protected: Strings = ()  # never outputs: nested projects, the manifest and the config
    protected_in_workspace: Strings = ()  # those of any project that its workspace outputs match
    spelled: Strings = ()  # files that its inputs name outright, which are no build products
    siblings: tuple[Strings, ...] = ()  # the outputs of the project's other tasks
    lock: str = ""  # shared by tasks whose outputs overlap
    pool: str = ""
    remote: bool = False
    sent: Strings = ()  # more variables for the cluster
    timeout_ms: int = 0
    retries: int = 0
    service: bool = False
    ready_when: str = ""
    ready_timeout_ms: int = 0
    module: str = ""  # the source module that this task, which no project has, syncs
    sandbox: dict[str, Any] | None = None


class Package(Struct):
    name: str
    dir: str
    config: str
    deps: Strings
    tasks: dict[str, str]  # name to slug
    manifests: Strings = ()


class Settings(Struct):
    id: str  # differs whenever anything in the plan does
    cache_dir: str
    cache_max_size: int
    concurrency: int
    remote_concurrency: int  # 0 if no task is remote
    pools: dict[str, int]
    fingerprint: Strings
    global_inputs: Strings
    modules: Strings  # the slugs of the tasks that sync them


def local_jobs(settings: Settings) -> int:
    """The cap on tasks that run here, or 0. Beside remote tasks it is Ninja's own default."""
    return settings.concurrency or ((os.cpu_count() or 1) + 2) * bool(settings.remote_concurrency)


def path(frozen: bool) -> str:
    return f"{layout.STATE}/{'frozen' if frozen else 'live'}.plan"


# The file is a slot count, an open-addressed table of (hash, offset, size), then the items.
_SLOT = 16


def _hash(key: str) -> int:
    return xxh3_64_intdigest(key.encode())


def write(
    frozen: bool,
    settings: Settings,
    packages: Iterable[Package],
    tasks: Iterable[Task],
    sets: Iterable[FileSet],
    configs: dict[str, Any],
) -> None:
    items: dict[str, Any] = {
        "/settings": vars(settings),
        "/packages": [vars(package) for package in packages],
        "/configs": configs,
    }
    items.update((task.slug, vars(task)) for task in tasks)
    items.update((f"/{each.id}", vars(each)) for each in sets)
    count = len(items) * 2
    slots, blobs, offset = [0] * count, [], 4 + count * _SLOT
    for key, value in items.items():
        blob, hashed = storage.encode(value), _hash(key)
        at = hashed % count
        while slots[at]:
            at = (at + 1) % count
        slots[at] = hashed << 64 | offset << 32 | len(blob)
        blobs.append(blob)
        offset += len(blob)
    table = [slot.to_bytes(_SLOT) for slot in slots]
    storage.write(path(frozen), b"".join([count.to_bytes(4), *table, *blobs]))


class Plan:
    """Holds the file open, so a recompile never mixes two plans in one process."""

    def __init__(self, frozen: bool) -> None:
        self.frozen = frozen
        try:
            self._file = open(path(frozen), "rb", buffering=0)  # noqa: SIM115
        except FileNotFoundError:
            raise UserError(f"{path(frozen)} is missing; run `vxgen`") from None
        self._count = int.from_bytes(self._file.read(4)) or 1
        self._tasks: dict[str, Task] = {}
        self.settings = Settings(**self._item("/settings"))

    def _item(self, key: str) -> Any:
        fd, hashed = self._file.fileno(), _hash(key)
        for probe in range(self._count):
            at = 4 + (hashed + probe) % self._count * _SLOT
            slot = int.from_bytes(os.pread(fd, _SLOT, at))
            if not slot:
                break
            if slot >> 64 == hashed:
                value = storage.decode(os.pread(fd, slot & 0xFFFFFFFF, slot >> 32 & 0xFFFFFFFF))
                if value is not None:
                    return value
        raise UserError(f"{path(self.frozen)} has no {key.lstrip('/')}; run `vxgen`")

    def task(self, slug: str) -> Task:
        task = self._tasks.get(slug)
        if task is None:
            task = self._tasks[slug] = Task(**self._item(slug))
        return task

    def file_set(self, set_id: str) -> FileSet:
        return FileSet(**self._item(f"/{set_id}"))

    def packages(self) -> list[Package]:
        return [Package(**fields) for fields in self._item("/packages")]

    def configs(self) -> dict[str, Any]:
        """Each task's config by slug, with workspace defaults applied."""
        return dict(self._item("/configs"))

    def closure(self, slugs: Iterable[str]) -> list[Task]:
        """These tasks and all that they depend on, upstream first."""
        found: dict[str, Task] = {}
        stack = list(slugs)
        while stack:
            slug = stack.pop()
            if slug not in found:
                found[slug] = task = self.task(slug)
                stack += task.deps
        return sorted(found.values(), key=lambda task: task.rank)
