"""The root's scripts that run their namesakes in the packages."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from vxgen_runtime.builds.context import Context
    from vxgen_runtime.model.tasks import Task
    from vxgen_runtime.plan.file import Plan


def each_once(plan: Plan, slugs: Sequence[str], unfiltered: bool) -> list[str]:
    """Of such a script and its namesakes, the one or the others."""
    dropped: set[str] = set()
    for name in plan.settings.root_wrappers:
        tasks = [task for task in map(plan.task, slugs) if task.name == name]
        if len({bool(task.dir) for task in tasks}) > 1:
            dropped.update(task.slug for task in tasks if bool(task.dir) == unfiltered)
    return [slug for slug in slugs if slug not in dropped]


def warn(context: Context, tasks: list[Task]) -> None:
    """Of a request that its user may take to mean the root's script."""
    plan, requested = context.plan, context.options.requested
    for name in plan.settings.root_bypassed:
        if any(task.name == name for task in tasks):
            if all(e.tasks[name] in requested for e in plan.packages() if name in e.real_tasks()):
                unused = "its hooks, filters, arguments and variables do not apply"
                context.reporter.warn("", f'the root\'s "{name}" script is not run, so {unused}')
