"""Which tasks of a build get a terminal, and which the keyboard."""

from __future__ import annotations

from vxgen_runtime.builds.options import Options
from vxgen_runtime.model.tasks import Job, Service, Task


def has_terminal(options: Options, task: Job) -> bool:
    """CI may have a terminal, but nobody to answer a prompt or to watch a progress bar."""
    return options.window is not None and (options.attended or task.command.interactive)


def gets_keyboard(options: Options, task: Job) -> bool:
    wanted = task.command.interactive or task.id == options.single
    return wanted and options.keyboard and has_terminal(options, task)


def refusal(options: Options, task: Task) -> str:
    """A service only takes keys if there are any, and never waits for them."""
    prompts = isinstance(task, Job) and task.command.interactive and not isinstance(task, Service)
    if prompts and not options.keyboard:
        return (
            "is interactive, so it needs a terminal, and this build has none;"
            " run it in one, or remove `interactive`"
        )
    return ""
