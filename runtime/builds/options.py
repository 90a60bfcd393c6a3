"""What one build was asked to do, by flags and variables."""

from __future__ import annotations

import os

from ..base import given
from ..base.errors import UserError
from ..cache.local import EVERY_USE, LOCAL_READ, LOCAL_WRITE, REMOTE_READ, REMOTE_WRITE, parse_uses
from ..model.hints import Iterable
from ..model.structs import Struct
from ..model.tasks import Job, Service, Task


def switch(name: str) -> bool:
    return os.environ.get(name, "").lower() not in ("", "0", "false", "no", "off")


class Options(Struct):
    began: float = 0.0
    force: bool = False
    no_cache: bool = False
    cache: frozenset[str] = EVERY_USE
    observe: bool | None = None  # by default, as the workspace says
    requested: frozenset[str] = frozenset()  # slugs
    args: tuple[str, ...] = ()  # for the requested tasks, but not those that a tag or `with` adds
    names: tuple[str, ...] = ()  # as they were typed
    slots: int = 0  # a cap on all tasks, where Ninja's pools cannot keep it
    parallel: bool = False
    ignore_failures: bool = False
    needs_entries: bool = False  # outputs in place are a hit only while the local cache has them
    fixes_hashes: bool = False  # tasks are told their `keys.hashes`, and not their keys
    verify: tuple[str, ...] = ()  # "determinism", "inputs"
    channel: bool = False  # whether the owner listens for events
    order: str = ""  # as `--log-order`; or "whole", which streams none but a single task
    logs: str = ""  # `--output-logs`
    single: str = ""  # the id of the task that was asked for, if it is but one
    services: tuple[str, ...] = ()  # their ids
    restart: frozenset[str] = frozenset()  # the slugs of services to start afresh
    window: tuple[int, int] | None = None  # rows and columns, if the build is on a terminal
    keyboard: bool = False  # and may read from it
    attended: bool = False  # and is not in CI
    screen: bool = False  # and has the full-screen view
    inside: tuple[str, ...] = ()  # the slugs of the tasks that started this build, outermost first
    held: tuple[str, ...] = ()  # and their locks

    @property
    def reuses(self) -> bool:
        return not (self.force or self.no_cache)

    def lock(self, task: Task) -> str:
        """The name of the task's lock in this build; see `nesting`."""
        return task.lock + "+" * self.held.count(task.lock)

    def at_this_terminal(self, tasks: Iterable[Task]) -> Options:
        """For the process that has the user's input and output. `tasks` are all of the build's."""
        jobs = [task for task in tasks if isinstance(task, Job)]
        asked = [task.id for task in jobs if task.slug in self.requested]
        options = self.replace(
            single="" if asked[1:] else "".join(asked),
            services=tuple(task.id for task in jobs if isinstance(task, Service)),
        )
        if not os.isatty(1) or os.environ.get("TERM") == "dumb":
            return options
        try:
            keyboard = os.tcgetpgrp(0) == os.getpgrp()
        except OSError:
            keyboard = False
        columns, rows = os.get_terminal_size(1)
        size = rows or 24, columns or 80
        return options.replace(window=size, keyboard=keyboard, attended=not os.environ.get("CI"))

    @classmethod
    def from_environment(cls) -> Options:
        observe = switch("VX_OBSERVE") if os.environ.get("VX_OBSERVE") else None
        uses = _cache_uses()
        force = switch("VX_FORCE") or _holds("FORCE") or not uses & {LOCAL_READ, REMOTE_READ}
        return cls(force=force, no_cache=switch("VX_NO_CACHE"), cache=uses, observe=observe)


def _holds(setting: str) -> bool:
    """`--cache` says it all, so no variable narrows it."""
    return bool(given.truth(setting) and (given.flag(setting) or not given.flag("CACHE")))


def _cache_uses() -> frozenset[str]:
    try:
        uses = parse_uses(text) if (text := given.value("CACHE")) else EVERY_USE
    except ValueError as error:
        raise UserError(f"{given.source('CACHE')}: {error}") from None
    uses -= {LOCAL_READ, LOCAL_WRITE} if _holds("REMOTE_ONLY") else set()
    return uses - {REMOTE_WRITE} if _holds("REMOTE_CACHE_READ_ONLY") else uses
