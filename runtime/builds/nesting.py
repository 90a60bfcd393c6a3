"""A build that a task of the same workspace has started.

It may do anything but wait for that task. Where it needs a lock that the task holds for their
overlapping outputs, it takes one of its own, since the task is waiting anyway.
"""

from __future__ import annotations

from ..base import layout, storage
from ..base.errors import UserError
from ..base.locks import Lock
from ..base.report import printable
from ..model.tasks import Job, Service, Task
from ..plan.file import Plan
from ..process import identity
from . import helper
from .build import Build
from .options import Options

_WAITS = "waits"


def topic(slug: str) -> str:
    """What the outer build notes of the task."""
    return f"nested in {slug}"


def inside_tasks(pid: int, options: Options) -> Options:
    for edge in filter(identity.runs_a_command, reversed(identity.ancestors(pid))):
        argv = helper.arguments(edge)
        words = [word for word in argv if word != "--frozen"]
        if words[-3:-2] not in (["task"], ["start"]):
            raise UserError(
                "a command in cache.inputs.runtime started a build of its own workspace"
            )
        outer = Build.join(int(words[-2]))
        task = Plan("--frozen" in argv, outer.folder).task(words[-1])
        outer.first(topic(task.slug))
        held = () if isinstance(task, Service) else (task.lock,)
        options = options.replace(inside=(*options.inside, task.slug), held=options.held + held)
    return options


def refusal(task: Task) -> UserError:
    return UserError(
        f"{printable(task.id)} started a nested build that needs {printable(task.id)} itself,"
        " which would never end; have its command run the tool, or ask for other tasks"
    )


def check(build: Build, pending: list[Task]) -> None:
    """Refuses recursion, also where two tasks that run side by side each start the other."""
    options = build.options
    for task in pending:
        if task.slug in options.inside:
            raise refusal(task)
    held = {lock + "+" * options.held[:at].count(lock) for at, lock in enumerate(options.held)}
    needed = {options.lock(task): task for task in pending if isinstance(task, Job)}
    with Lock(_WAITS):
        others = [
            storage.load(f"{layout.BUILDS}/{other}/{_WAITS}")
            for other in storage.names(layout.BUILDS)
            if other != build.owner and identity.alive(other)
        ]
        for lock, task in needed.items():
            if not held.isdisjoint(_awaited(lock, list(filter(None, others)))):
                raise refusal(task)
        storage.dump(f"{build.folder}/{_WAITS}", (held, set(needed)))


def _awaited(lock: str, builds: list[tuple[set[str], set[str]]]) -> set[str]:
    """The locks that its holder may wait for, through the builds inside it."""
    found, pending = set[str](), [lock]
    while pending:
        outer = pending.pop()
        fresh = {each for held, needed in builds if outer in held for each in needed} - found
        found |= fresh
        pending += fresh
    return found
