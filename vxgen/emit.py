"""Phase 6: the plan becomes the text of a Ninja file."""

from __future__ import annotations

import itertools

from vxgen_runtime.base import installation, layout
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.report import printable
from vxgen_runtime.builds.ninja_args import canonical
from vxgen_runtime.model.hints import Any, Mapping, Sequence
from vxgen_runtime.model.tasks import Broken, Cached, Job, Service, Task, Uncached
from vxgen_runtime.model.workspace import Settings
from vxgen_runtime.plan.file import local_jobs

from . import launcher
from .ninja_text import Writer, escape

_NOTHING = f"{layout.STATE}/nothing"
_GONE = "vxgen: the Python that wrote build.ninja is gone; install vxgen and run it again"

_PLAIN = frozenset("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_@%+=:,./-")


def _joined(words: Sequence[str]) -> str:
    if all(words) and _PLAIN.issuperset("".join(words)):
        return " ".join(words)  # without the time to import `re`
    import shlex

    return shlex.join(words)


def shell(words: Sequence[str]) -> str:
    line = _joined(words)
    if "\n" in line or "\r" in line:
        raise UserError(f"Ninja cannot run a command with a line break in it: {line!r}")
    return escape(line)


def stamp(slug: str) -> str:
    return f"{layout.STAMPS}/{slug}"


def targets(
    tasks: Sequence[Task], selected: Mapping[str, Sequence[str]] | None
) -> dict[str, tuple[str, ...]]:
    """Ninja's name for each target, to its slugs. `selected` says what the bare names mean."""
    bare: dict[str, list[str]] = {}
    for task in tasks:
        bare.setdefault(task.name, []).extend([task.slug] * (not task.internal))
    bare |= {name: list(slugs) for name, slugs in (selected or {}).items()}
    found: dict[str, tuple[str, ...]] = {}
    for task in tasks:
        if _nameable(task.name):
            found.setdefault(canonical(task.id), (task.slug,))
    for name, slugs in sorted(bare.items()):
        if _nameable(name):
            found.setdefault(name, tuple(slugs))
    return found


def _nameable(name: str) -> bool:
    """Ninja would take `a/../b` for `b`, and a last `^` for an operator."""
    reserved = name == layout.NINJA_FILE or layout.within(name, layout.STATE)
    return name.isprintable() and canonical(name) == name and not reserved and name[-1] != "^"


def _path(target: str) -> str:
    """The writer escapes spaces and colons itself. A `|` has no escape but a variable."""
    return target.replace("$", "${dollar}").replace("|", "${bar}")


def preamble(
    out: Writer, settings: Settings, edge: list[str], owner: str, frozen: bool, jobs: int
) -> None:
    """`edge` starts the runtime. `jobs` is the depth of the pool for local tasks, if any."""
    out.variable("ninja_required_version", "1.11")
    out.variable("runtime", shell(edge))
    pools = {f"pool_{name}": depth for name, depth in settings.pools.items()}
    for name, depth in (
        pools | {"concurrency": jobs, "remote": settings.remote_concurrency}
    ).items():
        if depth:
            out.newline()
            out.pool(name, depth)
    out.newline()
    out.comment("Restores a task's outputs from the cache, or runs it and saves them.")
    out.rule("task", task_command(owner, frozen), "$id")


def task_command(owner: str, frozen: bool) -> str:
    return f"$runtime task {owner} $task{' --frozen' * frozen}"


def _variables(task: Task) -> dict[str, str]:
    return {"id": escape(printable(task.id)), "task": task.slug}


def edge(
    out: Writer,
    task: Task,
    folder: str,
    after: list[str],
    jobs: int,
    alone: str = "console",
    rule: str = "task",
) -> None:
    """`alone` is the pool for tasks that take the keyboard."""
    output = f"{folder}/{task.slug}"
    if isinstance(task, Job):
        pool = "remote" if task.command.on_cluster else "concurrency" if jobs else None
        pool = f"pool_{task.limits.pool}" if task.limits.pool else pool
        if task.command.interactive and not isinstance(task, Service):
            pool = alone
        out.build(output, rule, (), (), after, pool=pool, **_variables(task))
    else:
        out.build(output, "phony", after)


def _service_rules(out: Writer, frozen: bool) -> None:
    out.newline()
    out.comment("Starts a service with the terminal as its output. Its task edge waits for ready.")
    command = f"$runtime start $$PPID $task{' --frozen' * frozen}"
    out.rule("start", command, "$id: starting", pool="console")
    out.newline()
    out.comment("These run last: stay for the services that were asked for, then stop them all.")
    out.rule("end", "$runtime $step $$PPID", "vxgen: services")
    inputs = layout.END_INPUTS
    out.build(
        layout.ANNOUNCE, "end", after=[inputs], dyndep=inputs, step="announce", pool="console"
    )
    out.build(layout.END, "end", after=[layout.ANNOUNCE], step="hold")


def _start_edge(out: Writer, task: Task, after: list[str]) -> list[str]:
    """Returns what the service's task edge comes after. The writer has no word for `|@`."""
    started = f"{stamp(task.slug)}%start"
    out.build(started, "start", (), (), after, **_variables(task))
    return [started, "|@", layout.END]


def build_file(
    settings: Settings,
    tasks: Sequence[Task],
    configs: Mapping[str, Any],
    names: Mapping[str, tuple[str, ...]],
    flags: tuple[str, ...],
    runtime: list[str],
) -> bytes:
    """`tasks` are sorted by project and name."""
    out = Writer()
    out.comment(
        f"{layout.NINJA_HEADER[2:]}: `{_joined(['vxgen', *flags])}`. Edits are overwritten."
    )
    out.comment("Targets: TASK for every project's, PROJECT#TASK for one. The default is `build`.")
    out.newline()
    out.variable("builddir", layout.STATE)
    python, *arguments = launcher.argv()
    out.variable("python", shell([python]))
    out.variable("launch", shell(arguments))
    preamble(out, settings, runtime, "$$PPID", "--frozen" in flags, jobs := local_jobs(settings))
    if any("$" in name or "|" in name for name in names):
        out.variable("dollar", "$$")
        out.variable("bar", "|")
    _check(out, flags)
    if any(isinstance(task, Service) for task in tasks):
        _service_rules(out, "--frozen" in flags)
    own = set()
    for project, group in itertools.groupby(tasks, lambda task: task.project):
        for at, task in enumerate(group):
            out.newline()
            if at == 0:
                out.comment(
                    f"==== {project} ({task.dir or '.'}) ====" if project else "==== Modules ===="
                )
                out.newline()
            _describe(out, task, configs.get(task.slug, {}))
            after = [stamp(slug) for slug in task.deps]
            after = _start_edge(out, task, after) if isinstance(task, Service) else after
            edge(out, task, layout.STAMPS, after, jobs)
            if (slugs := names.get(name := canonical(task.id), ()))[:1] == (task.slug,):
                own.add(name)
                out.build(_path(name), "phony", [stamp(slug) for slug in slugs])
    out.newline()
    out.comment("==== Each task, across projects ====")
    out.newline()
    for name, slugs in names.items():
        if name not in own:
            out.build(_path(name), "phony", [stamp(slug) for slug in slugs])
    if "build" not in names:
        out.build(_NOTHING, "phony")
    out.default("build" if "build" in names else _NOTHING)
    return out.text()


def _check(out: Writer, flags: tuple[str, ...]) -> None:
    out.newline()
    out.comment("Runs first, every time: regenerates this file if need be, restores what it can,")
    out.comment("and leaves a stamp for each task that is up to date. Ninja runs the rest.")
    # pnpm and Yarn put the version in that path, so an upgrade takes it away.
    again = "PATH=node_modules/.bin:$$PATH; command -v vxgen >/dev/null && exec "
    again += f"{shell(['vxgen', *flags])}; "
    guard = f"test -x $python || {{ {again * installation.FROM_NPM}echo '{_GONE}'; exit 1; }}"
    command = f"{guard}; $python $launch check $$PPID {shell(flags)}".rstrip()
    out.rule("check", command, "vxgen: checking", pool="console", restat=1)
    out.build(f"{layout.STATE}/always", "phony")
    out.build(layout.NINJA_FILE, "check", implicit=[f"{layout.STATE}/always"])


def _describe(out: Writer, task: Task, config: Mapping[str, Any]) -> None:
    out.comment(f"{task.id}: {task.description}" if task.description else task.id)
    for problem in task.problems if isinstance(task, Broken) else ():
        out.comment(f"  fails:   {problem}")
    if not isinstance(task, Job):
        return
    for at, line in enumerate(task.command.text.splitlines()):
        out.comment(f"  {'command:' if at == 0 else '':8} {line}")
    auto = isinstance(task, Cached) and task.auto
    if auto:
        out.comment("  cached on what it is seen to read and write")
    for side in ("inputs", "outputs") if isinstance(task, Cached) and not auto else ():
        declared = config["cache"][side]
        listed = [*declared["files"], *(f"//{p}" for p in declared.get("workspaceFiles", ()))]
        out.comment(f"  {side + ':':8} {' '.join(listed) or '(none)'}")
    script = task.command.script
    for when, hook in (("before:", script.pre), ("after:", script.post)) if script else ():
        if hook:
            out.comment(f"  {when:8} {hook}")
    if isinstance(task, Service | Uncached):
        out.comment("  a service" if isinstance(task, Service) else "  not cached: always runs")
