"""Package scripts do not say what they need, so the request decides which run, and when."""

from __future__ import annotations

from vxgen_runtime.base.errors import UserError
from vxgen_runtime.model.tasks import Job, Service, Task

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection, Sequence


def phases(words: Sequence[str], tasks: list[Task]) -> list[list[Task]]:
    """One for each name. A script depends only on its namesakes, so each has all that it needs."""
    names = {task.name for task in tasks}
    endless = {task.name for task in tasks if isinstance(task, Service)}
    order: list[str] = []
    for name in (word if word in names else word.partition("#")[2] for word in words):
        if name in order[:-1]:
            raise UserError(f'"{name}" is named again after "{order[-1]}"; make that two commands')
        if name in names - endless and name not in order:
            order.append(name)
    found = [[task for task in tasks if task.name == name] for name in order]
    last = [task for task in tasks if task.name not in order]
    return [each for each in (*found, last) if each] or [tasks]


def needed(requested: Collection[str], tasks: list[Task]) -> list[Task]:
    """A package needs its dependencies built or served, but not cleaned, tested or deployed."""

    def is_needed(task: Task) -> bool:
        builds = task.name.partition(":")[0] in ("build", "compile")
        return builds or isinstance(task, Service) or not isinstance(task, Job)

    return [task for task in tasks if not requested or task.slug in requested or is_needed(task)]
