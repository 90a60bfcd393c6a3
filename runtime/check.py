"""The edge that runs first in every `ninja`: recompile if need be, then set the stamps.

A stamp tells Ninja to skip an edge. Only the check makes them, and only for tasks that it has
just seen to be up to date, so whatever it overlooks costs time and nothing else.
"""

from __future__ import annotations

import os
import sys

from . import targets
from .base import layout, report, storage
from .process import identity
from .state import build, manifest, sources
from .state.context import Context
from .state.plan import Plan, local_jobs
from .tasks import survey

_RECOMPILED = f"{layout.STATE}/recompiled-for"


def run(ninja: int, flags: tuple[str, ...]) -> int:
    frozen = "--frozen" in flags
    written = _fresh_manifest(ninja, frozen, flags)
    if written is None:
        before = sources.measure(sources.FILE, layout.NINJA_FILE)
        if _recompile(flags):
            return 1
        storage.dump(_RECOMPILED, identity.name(ninja))
        written = manifest.load()
        if written is None or written.digest != before:
            print(f"vxgen: regenerated {layout.NINJA_FILE}", flush=True)
            return 0  # Ninja loads the new file, and runs us again
    plan = Plan(frozen)
    names = targets.requested(identity.arguments(ninja))
    clear = names is not None and all(name in written.targets for name in names)
    wanted = (names or ["build"]) if clear else written.targets
    slugs = frozenset(slug for name in wanted for slug in written.targets.get(name, ()))
    options = build.Options.from_environment().replace(
        requested=slugs if clear else frozenset(),
        slots=local_jobs(plan.settings)
        if plan.settings.pools or plan.settings.remote_concurrency
        else 0,
    )
    context = Context(plan, build.Build.begin(ninja, options), report.Reporter())
    tasks = plan.closure(slugs)
    results = survey.settle(context, tasks, restore=clear, known={})
    context.add_to_history(results.values() if clear else ())
    _set_stamps(set(results))
    restored = [result for result in results.values() if result.status == report.RESTORED]
    for result in restored:
        context.reporter.finished(result)
    if clear and len(results) > len(restored):
        context.reporter.line(f"{report.count(len(results) - len(restored), 'task')} up to date")
    if context.remote and clear:
        pending = sum(bool(task.command) for task in tasks) - len(results)
        storage.dump(context.build.path("pending"), pending)
    if services := [task.slug for task in tasks if task.service]:
        from .services import ending

        ending.arrange(plan, context.build, services)
    return 0


def _fresh_manifest(ninja: int, frozen: bool, flags: tuple[str, ...]) -> manifest.Manifest | None:
    written, compiled = manifest.load(), sources.load(frozen)
    if not (written and compiled and written.plan == compiled.plan and written.flags == flags):
        return None
    if not sources.holds_plan(frozen, compiled):
        return None
    # A selection may depend on git, which is no more watchable than a config that runs a command.
    watchable = not compiled.volatile and set(flags) <= {"--frozen"}
    if watchable and sources.unchanged(frozen, compiled):
        return written
    # Once per Ninja, which would otherwise loop on a config that differs every time.
    return written if storage.load(_RECOMPILED) == identity.name(ninja) else None


def _recompile(flags: tuple[str, ...]) -> int:
    argv = [sys.executable, "-P", "-m", "vxgen", *flags]
    quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    return os.waitpid(os.posix_spawn(argv[0], argv, os.environ, file_actions=quiet), 0)[1]


def _set_stamps(slugs: set[str]) -> None:
    present = set(storage.names(layout.STAMPS))
    for slug in present - slugs:
        storage.remove(f"{layout.STAMPS}/{slug}")
    os.makedirs(layout.STAMPS, exist_ok=True)
    last = ""
    for slug in slugs - present:
        path = f"{layout.STAMPS}/{slug}"
        try:
            os.link(last, path)  # several times cheaper than a new file
        except OSError:
            os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o666))
            last = path
