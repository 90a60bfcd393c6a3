"""Package scripts do not say what they need, so the request decides which run, and when."""

from __future__ import annotations

from ..base.errors import UserError
from ..model.tasks import Job, Service

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection, Sequence

    from ..model.tasks import Task
    from ..plan.file import Plan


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
