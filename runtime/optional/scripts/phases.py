"""Package scripts do not say what they need, so the request decides which run, and when."""

from __future__ import annotations

from vxgen_runtime.base.errors import UserError
from vxgen_runtime.model.tasks import Job, Service

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection, Sequence

    from vxgen_runtime.model.tasks import Task
    from vxgen_runtime.plan.file import Plan


def split(plan: Plan, words: Sequence[str], tasks: list[Task]) -> list[list[Task]]:
    """Each turn must end before the next begins. `words` are the names as they were typed.

    A script depends only on its namesakes, so each turn has all that it needs.
    """
    if not (plan.settings.is_plain and words[1:]):
        return [tasks]
    names = {task.name for task in tasks}
    endless = {task.name for task in tasks if isinstance(task, Service)}
    order: list[str] = []
    for name in (word if word in names else word.partition("#")[2] for word in words):
        if name in order[:-1]:
            raise UserError(f'"{name}" is named again after "{order[-1]}"; make that two commands')
        if name in names - endless and name not in order:
            order.append(name)
    turns = [[task for task in tasks if task.name == name] for name in order]
    last = [task for task in tasks if task.name not in order]
    return [each for each in (*turns, last) if each] or [tasks]


def is_left_out(plan: Plan, requested: Collection[str], task: Task) -> bool:
    """A package needs its dependencies built or served, but not cleaned, tested or deployed."""
    if not (plan.settings.is_plain and requested) or task.slug in requested:
        return False
    is_needed = isinstance(task, Service) or task.name.partition(":")[0] in ("build", "compile")
    return isinstance(task, Job) and not is_needed


def each_once(plan: Plan, slugs: Sequence[str], unfiltered: bool) -> list[str]:
    """Of a root script that runs its namesakes and of those, the one or the others."""
    dropped: set[str] = set()
    for name in plan.settings.root_wrappers:
        tasks = [task for task in map(plan.task, slugs) if task.name == name]
        if len({bool(task.dir) for task in tasks}) > 1:
            dropped.update(task.slug for task in tasks if bool(task.dir) == unfiltered)
    return [slug for slug in slugs if slug not in dropped]


def warnings(plan: Plan, requested: Collection[str], tasks: list[Task]) -> list[str]:
    """For a request that its user may take to mean the root's script."""
    return [
        f'the root\'s "{name}" script is not run, so its hooks, filters, arguments and variables'
        " do not apply"
        for name in plan.settings.root_bypassed
        if any(task.name == name for task in tasks)
        and all(e.tasks[name] in requested for e in plan.packages() if name in e.real_tasks())
    ]
