"""Runs a request again whenever something that its tasks read has changed."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator

import watchfiles

from vxgen_runtime import choose
from vxgen_runtime.base import layout, report
from vxgen_runtime.base.errors import UserError, describe, print_error
from vxgen_runtime.builds.options import Options
from vxgen_runtime.files import entries
from vxgen_runtime.files.sets import FileSets
from vxgen_runtime.model.tasks import Cached, Service, Task, Uncached
from vxgen_runtime.plan import sources
from vxgen_runtime.plan.file import Plan
from vxgen_runtime.records import record

from .. import refresh
from ..dataclass import dataclass
from ..select.request import Request
from ..select.selection import Selection
from .outcome import SKIPPED
from .runner import Runner
from .watch_traces import Drift

_QUIET_MS, _LONGEST_BURST_MS, _TICK_MS = 100, 2000, 500
_RUNS_BEFORE_OWN = 3
_IDLE = "watching for changes; Ctrl-C ends"


@dataclass(frozen=True)
class _View:
    tasks: dict[str, tuple[str, ...]]  # by slug, its definition and the digests of what it reads
    files: dict[str, str]
    folders: frozenset[str]
    sets: FileSets
    plan: Plan
    drift: Drift

    def reads(self, slug: str, paths: set[str]) -> bool:
        task = self.plan.task(slug)
        return bool(paths) and any(
            self.sets.definition(each).includes or paths & self.sets.snapshot(each).table().keys()
            for each in task.inputs.every_set()
        )


def _watched(sets: FileSets, set_id: str) -> str:
    if not (files := sets.definition(set_id)).unwatched:
        return sets.digest(set_id)
    return repr(list(map(sets.snapshot(set_id).table().get, files.always)))


def _look(plan: Plan, tasks: list[Task], options: Options) -> _View:
    drift = Drift(plan, tasks, options)
    sets, known = FileSets(plan), sources.load(plan.frozen)
    seen = {
        task.slug: (
            task.inputs.definition,
            task.ready_when if isinstance(task, Service) else "",
            *task.deps,
            *(_watched(sets, each) for each in task.inputs.every_set()),
        )
        for task in tasks
    }
    paths = [path for each in sets.snapshots.values() for path in each.watched_paths()]
    paths += (
        [
            path + "/" * (kind != sources.FILE)
            for kind, path in zip(known.kinds, known.paths, strict=True)
        ]
        if known
        else []
    )
    links = [link for each in sets.snapshots.values() for link in each.links]
    paths += [os.path.relpath(os.path.realpath(link)) for link in links] + drift.paths
    folders = set()
    for folder in {os.path.dirname(path) for path in paths if not os.path.isabs(path)}:
        while folder and not os.path.isdir(folder):
            folder = os.path.dirname(folder)
        folders.add(folder or ".")
    files = {
        path: entry for each in sets.snapshots.values() for path, entry in each.table().items()
    }
    return _View(seen, files, frozenset(folders), sets, plan, drift)


class Watch:
    """Events only say when to look. What reruns is decided by content, as in any build."""

    def __init__(self, runner: Runner, plan: Plan, request: Request) -> None:
        self._runner, self._frozen, self._request = runner, plan.frozen, request
        self._plan = plan
        self._resolve()
        self._done: dict[str, tuple[str, ...]] = {}
        self._drift_done: dict[str, dict[str, str]] = {}
        self._succeeded: set[str] = set()
        self._folders: frozenset[str] = frozenset(".")
        self._problem, self._offered = "", False
        self._generated: set[str] = set()
        self._streaks: Counter[str] = Counter()

    def _resolve(self) -> None:
        request = self._request
        self._requested, self._tasks = request.resolve(self._plan)
        # What git selects next may be anywhere.
        anywhere = request.replace(selection=Selection(), folder="")
        self._in_sight = (
            anywhere.resolve(self._plan)[1] if request.selection.follows_git else self._tasks
        )

    def forever(self) -> None:
        self._catch_up()
        if not self._tasks:
            self._say(f"nothing is selected yet; {_IDLE}")
        while True:
            watched = self._folders
            for at, events in enumerate(self._events(watched)):
                # The first time covers the gap before the watcher was up. A broken config may be
                # mended in a folder that we do not know of yet.
                self._runner.restart_as_asked(self._plan, self._requested)
                if events or at == 0 or self._problem:
                    self._catch_up()
                if self._folders != watched or any(os.path.isdir(path) for _, path in events):
                    break  # a folder that was replaced needs a new watch too

    def _events(self, folders: frozenset[str]) -> Iterator[set[tuple[watchfiles.Change, str]]]:
        """Folder by folder, so that `node_modules` and ignored trees cost nothing."""
        try:
            yield from watchfiles.watch(
                *(each for each in folders if os.path.isdir(each) and os.access(each, os.R_OK)),
                watch_filter=lambda _, path: os.path.basename(path) != layout.STATE,
                recursive=False,
                step=_QUIET_MS,
                debounce=_LONGEST_BURST_MS,
                rust_timeout=_TICK_MS,
                yield_on_timeout=True,
            )
        except FileNotFoundError:
            self._catch_up()

    def _catch_up(self) -> None:
        try:
            if self._problem or not refresh.is_current(self._plan):
                self._plan = refresh.plan(self._frozen)
                self._resolve()
            elif self._request.selection.follows_git:
                self._resolve()
            self._runner.release(keep=[task.slug for task in self._tasks])
            while self._cycle():
                pass
            self._problem = ""
        except (UserError, OSError) as error:
            if describe(error) != self._problem:
                print_error(error)
                self._say("waiting for you to fix that")
            self._problem = describe(error)

    def _say(self, text: str) -> None:
        self._runner.console.say(f"vxgen: {text}")

    def _cycle(self) -> bool:
        """Whether something else changed meanwhile."""
        before = _look(self._plan, self._in_sight, self._runner.policy.options(()))
        self._folders = before.folders
        tasks, stale = self._stale(before)
        if not tasks:
            return False
        restart = frozenset(
            t.slug for t in tasks if isinstance(t, Service) and t.interruptible and t.slug in stale
        )
        outcome = self._runner.run(self._plan, tasks, self._requested, self._tasks, restart=restart)
        if outcome.exit_code == 130:
            raise KeyboardInterrupt
        good = {
            each.task for each in outcome.results if each.status not in (report.FAILED, SKIPPED)
        }
        self._succeeded -= {task.slug for task in tasks}
        self._succeeded |= {task.slug for task in tasks if task.id in good}
        after = _look(self._plan, self._in_sight, self._runner.policy.options(()))
        edited = self._edited_meanwhile(before, after, tasks)
        self._folders = after.folders
        self._done = {
            slug: (
                before if before.reads(slug, edited) or after.reads(slug, edited) else after
            ).tasks[slug]
            for slug in (task.slug for task in self._tasks)
        }
        tried = {each.task for each in outcome.results if each.status != SKIPPED}
        for task in tasks:
            known = after.drift.by_itself if task.id in tried else after.drift.of
            self._drift_done[task.slug] = known(task.slug)
        self._runner.console.end(outcome)
        if not self._offered:
            self._offered = True
            self._runner.console.offer_screen(len(self._runner.services))
        self._say(_IDLE)
        return bool(edited)

    def _stale(self, view: _View) -> tuple[list[Task], set[str]]:
        """What changed and all after it, as slugs; before that, also what they need done."""
        stale: set[str] = set()
        for task in self._tasks:
            slug = task.slug
            drifted = view.drift.of(slug) != self._drift_done.get(slug, {})
            if drifted or view.tasks[slug] != self._done.get(slug) or stale.intersection(task.deps):
                stale.add(slug)
        # A failure in one phase holds up all of the next, whatever they depend on.
        in_phases = stale and choose.phases(self._plan, self._runner.policy.names, self._tasks)[1:]
        held_up = {task.slug for task in self._tasks if in_phases} - self._succeeded
        needed = {task.slug for task in self._plan.closure(stale | held_up)}
        return [
            task
            for task in self._tasks
            if task.slug in stale
            or (
                task.slug in needed
                and (isinstance(task, Cached) or task.slug not in self._succeeded)
            )
        ], stale

    def _edited_meanwhile(self, before: _View, after: _View, tasks: list[Task]) -> set[str]:
        changes = dict(entries.changes(before.files, after.files))
        self._streaks = Counter({path: self._streaks[path] + 1 for path in changes})
        if not changes:
            return set()
        outputs = {path for task in tasks for path in record.load(task.slug).produced()}
        uncached = [task.dir for task in tasks if isinstance(task, Uncached)]
        for path, how in changes.items():
            # As when keys are made: a new file beside an uncached task is taken for that task's.
            if how == "added" and any(layout.within(path, folder) for folder in uncached):
                self._generated.add(path)
        looping = {path for path, runs in self._streaks.items() if runs >= _RUNS_BEFORE_OWN}
        edited = changes.keys() - outputs - self._generated
        for path in sorted(edited & looping)[:1]:
            self._say(f"{path} changes in every run, so it no longer starts one; git-ignore it")
        return edited - looping
