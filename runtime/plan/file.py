"""The plan: all that the compiler tells the runtime, in a file that is read item by item."""

from __future__ import annotations

import os

from xxhash import xxh3_64_intdigest

from ..base import layout, storage
from ..base.errors import UserError
from ..model import tasks as kinds
from ..model.hints import Any, Iterable
from ..model.structs import Struct
from ..model.tasks import Task
from ..model.workspace import FileSet, Package, Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .installed import Installed

_KINDS: dict[str, type[Task]] = {each.__name__: each for each in kinds.Job.__subclasses__()}
_KINDS["Group"] = kinds.Group
_GROUPS: dict[str, type[Struct]] = {
    "inputs": kinds.Inputs,
    "command": kinds.Command,
    "outputs": kinds.Outputs,
    "limits": kinds.Limits,
}


def stored_task(task: Task) -> tuple[str, dict[str, Any]]:
    fields = {name: vars(each) if name in _GROUPS else each for name, each in vars(task).items()}
    if script := fields.get("command", {}).get("script"):
        fields["command"] = fields["command"] | {"script": vars(script)}
    return type(task).__name__, fields


def _task(kind: str, fields: dict[str, Any]) -> Task:
    command = fields.get("command")
    if command and "script" in command:
        command["script"] = kinds.Script.of(command["script"])
    for name in _GROUPS.keys() & fields:
        fields[name] = _GROUPS[name].of(fields[name])
    return _KINDS[kind].of(fields)


def local_jobs(settings: Settings) -> int:
    """The cap on tasks that run here, or 0. Beside remote tasks it is Ninja's own default."""
    return settings.concurrency or ((os.cpu_count() or 1) + 2) * bool(settings.remote_concurrency)


def path(frozen: bool) -> str:
    return f"{layout.STATE}/{'frozen' if frozen else 'live'}.plan"


# The file is a slot count, an open-addressed table of (hash, offset, size), then the items.
_SLOT = 16
_PINNED = "plan"


def _hash(key: str) -> int:
    return xxh3_64_intdigest(key.encode())


def write(
    frozen: bool,
    settings: Settings,
    packages: Iterable[Package],
    tasks: Iterable[Task],
    sets: Iterable[FileSet],
    configs: dict[str, Any],
    hoisted: dict[str, str],
    installed: bytes,
) -> None:
    items: dict[str, Any] = {
        "/settings": vars(settings),
        "/packages": [vars(package) for package in packages],
        "/configs": configs,
        "/hoisted": hoisted,
        "/installed": installed,
    }
    items.update((task.slug, stored_task(task)) for task in tasks)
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

    def __init__(self, frozen: bool, pinned_in: str = "") -> None:
        self.frozen = frozen
        pinned = pinned_in and os.path.exists(f"{pinned_in}/{_PINNED}")
        try:
            self._file = open(f"{pinned_in}/{_PINNED}" if pinned else path(frozen), "rb", 0)  # noqa: SIM115
        except FileNotFoundError:
            raise UserError(f"{path(frozen)} is missing; run `vxgen`") from None
        self._count = int.from_bytes(self._file.read(4)) or 1
        self._tasks: dict[str, Task] = {}
        self._by_folder: dict[str, Package] = {}
        self._hoisted: dict[str, str] = {}
        self._installed: Installed | None = None
        self.settings = Settings(**self._item("/settings"))

    def pin(self, folder: str) -> None:
        """For a build's edges. Another command may compile with other options while they run."""
        pinned, ours = f"{folder}/{_PINNED}", os.fstat(self._file.fileno())
        storage.remove(pinned)
        try:
            os.link(path(self.frozen), pinned)
            if os.path.samestat(os.stat(pinned), ours):
                return
        except OSError:
            pass
        storage.write(pinned, os.pread(self._file.fileno(), ours.st_size, 0))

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
            task = self._tasks[slug] = _task(*self._item(slug))
        return task

    def file_set(self, set_id: str) -> FileSet:
        return FileSet.of(self._item(f"/{set_id}"))

    def packages(self) -> list[Package]:
        return list(map(Package.of, self._item("/packages")))

    def packages_by_folder(self) -> dict[str, Package]:
        self._by_folder = self._by_folder or {each.dir: each for each in self.packages()}
        return self._by_folder

    def configs(self) -> dict[str, Any]:
        """Each task's config by slug, with workspace defaults applied."""
        return dict(self._item("/configs"))

    def hoisted(self) -> dict[str, str]:
        """A digest for each name that any JavaScript project can import or run."""
        self._hoisted = self._hoisted or self._item("/hoisted")
        return self._hoisted

    def installed(self) -> Installed:
        if self._installed is None:
            from .installed import Installed

            self._installed = Installed(self._item("/installed"))
        return self._installed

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
