"""Package scripts do not say what they need, so several run in the order that they were named."""

from __future__ import annotations

from ..model.tasks import Service

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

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
    named = (word if word in names else word.partition("#")[2] for word in words)
    order = [name for name in dict.fromkeys(named) if name in names - endless]
    turns = [[task for task in tasks if task.name == name] for name in order]
    last = [task for task in tasks if task.name not in order]
    return [each for each in (*turns, last) if each] or [tasks]
