"""A task's hash: the key that its declared inputs give now, whatever has been built or observed.

Scripts name things after it, so it is known before anything runs. No result is stored under it.
"""

from __future__ import annotations

from ..builds.context import Context
from ..model.hints import Iterable
from ..model.tasks import Task
from .compute import key_of


def of(context: Context, tasks: Iterable[Task]) -> dict[str, str]:
    """By slug, for these and all that they depend on."""
    found: dict[str, str] = {}
    for task in context.plan.closure(each.slug for each in tasks):
        inputs = task.inputs
        if not inputs.sets:  # no key needs its files
            inputs = inputs.replace(sets=inputs.every_set(), upstream=task.deps)
        whole = task.replace(inputs=inputs.replace(upstream_outputs=()))
        found[task.slug] = key_of(context, whole, found).digest
    return found
