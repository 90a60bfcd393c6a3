"""Which tasks a request comes to, beyond those that it names."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from vxgen_runtime.plan.file import Plan


def each_once(plan: Plan, slugs: Sequence[str], unfiltered: bool) -> list[str]:
    """Of a script of the root that runs its namesakes, either that one or those."""
    dropped: set[str] = set()
    for name in plan.settings.root_wrappers:
        tasks = [task for task in map(plan.task, slugs) if task.name == name]
        if len({bool(task.dir) for task in tasks}) > 1:
            dropped.update(task.slug for task in tasks if bool(task.dir) == unfiltered)
    return [slug for slug in slugs if slug not in dropped]


def with_companions(plan: Plan, slugs: Iterable[str]) -> list[str]:
    """These, then all that `with` adds to them and to what they depend on."""
    found = dict.fromkeys(slugs)
    added = list(found) if plan.settings.has_companions else []
    while added:
        wanted = {each: None for task in plan.closure(added) for each in task.companions}
        added = [each for each in wanted if each not in found]
        found |= wanted
    return list(found)
