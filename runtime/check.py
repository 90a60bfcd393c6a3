"""The edge that runs first in every `ninja`: recompile if need be, then set the stamps."""

from __future__ import annotations

import os

from . import choose
from .base import installation, layout, report, storage, system
from .begin import begin
from .builds import ninja_args
from .builds.options import Options
from .builds.stamps import Stamps
from .model.tasks import Job, Service
from .plan import manifest, sources
from .plan.file import Plan, local_jobs
from .process import identity

_RECOMPILED = f"{layout.STATE}/recompiled-for"


def run(ninja: int, flags: tuple[str, ...]) -> int:
    frozen, stamps = "--frozen" in flags, Stamps()
    written = _fresh_manifest(ninja, frozen, flags)
    if written is None:
        before = sources.measure(sources.FILE, layout.NINJA_FILE)
        if _vxgen(*flags, quiet=True):
            return 1
        storage.dump(_RECOMPILED, identity.name(ninja))
        written = manifest.load()
        if written is None or written.digest != before:
            print(f"vxgen: regenerated {layout.NINJA_FILE}", flush=True)
            return 0  # Ninja loads the new file, and runs us again
    plan = Plan(frozen)
    names = (asked := ninja_args.parse(system.arguments(ninja))).targets
    clear = names is not None and all(name in written.targets for name in names)
    wanted = (names or ["build"]) if clear else written.targets
    slugs = frozenset(slug for name in wanted for slug in written.targets.get(name, ()))
    is_capped = plan.settings.pools or plan.settings.remote_concurrency
    slots, requested = local_jobs(plan.settings) * bool(is_capped), slugs if clear else frozenset()
    options = Options.from_environment().replace(requested=requested, slots=slots)
    reporter = report.Reporter()
    reached = plan.closure(slugs)
    tasks = choose.wanted(plan, options.requested, reached)
    *earlier, tasks = choose.phases(plan, names if clear and names else (), tasks)
    if ahead := [task for phase in earlier for task in phase]:
        # Ninja's graph is fixed, and knows of no order between its targets.
        ids = [task.id for task in ahead if task.slug in slugs]
        limit = [f"--concurrency={asked.jobs}"] * bool(asked.jobs)
        if _vxgen("run", *ids, *["--frozen"] * frozen, *limit):
            return 1
        stamps = Stamps()
    begun = begin(plan, ninja, options.at_this_terminal(tasks), reporter, tasks)
    if begun.pending and (asked.keeps_going or begun.cache.uploads):
        from .builds import last_edge

        last_edge.expect(begun.context.build, begun.pending, asked.keeps_going)
    if clear and names and not any(isinstance(task, Job) for task in tasks + ahead):
        reporter.line(report.NOTHING_TO_RUN)
    stamps.keep_only({task.slug for task in reached} - {task.slug for task in begun.pending})
    restored = [result for result in begun.done.values() if result.status == report.RESTORED]
    for result in restored:
        reporter.finished(result)
    current = [result for result in begun.done.values() if result.status != report.RESTORED]
    if clear and current:
        reporter.line(f"{report.count(len(current), 'task')} up to date{report.by_trace(current)}")
    if services := [task.slug for task in begun.pending if isinstance(task, Service)]:
        choose.services(begun.context.build).arrange(plan, services)
    return 0


def _fresh_manifest(ninja: int, frozen: bool, flags: tuple[str, ...]) -> manifest.Manifest | None:
    written, compiled = manifest.load(), sources.load(frozen)
    if not (written and compiled and written.plan == compiled.plan and written.flags == flags):
        return None
    if not sources.holds_plan(frozen, compiled):
        return None
    if not (compiled.volatile or written.follows_git) and sources.unchanged(frozen, compiled):
        return written
    # Once per Ninja, which would otherwise loop on a config that differs every time.
    return written if storage.load(_RECOMPILED) == identity.name(ninja) else None


def _vxgen(*words: str, quiet: bool = False) -> int:
    argv = [*installation.python(), "-m", "vxgen", *words]
    actions = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)] * quiet
    return os.waitpid(os.posix_spawn(argv[0], argv, os.environ, file_actions=actions), 0)[1]
