"""The tasks that a user is shown: no placeholders, and edges that lead through those."""

from __future__ import annotations

from vxgen_runtime.model.tasks import Group, Task
from vxgen_runtime.plan.file import Plan


def dependencies(tasks: list[Task]) -> dict[Task, list[Task]]:
    """`tasks` come upstream first, and so does the result."""
    found: dict[Task, list[Task]] = {}
    stands_for: dict[str, list[Task]] = {}
    for task in tasks:
        above = list(dict.fromkeys(each for dep in task.deps for each in stands_for.get(dep, ())))
        if isinstance(task, Group) and task.is_placeholder:
            stands_for[task.slug] = above
        else:
            stands_for[task.slug], found[task] = [task], above
    return found


def above(plan: Plan, task: Task) -> list[Task]:
    return dependencies([*plan.closure(task.deps), shown := Task(**vars(task))])[shown]
