"""Which tasks of a build get a terminal, and which the keyboard."""

from __future__ import annotations

import os

from vxgen_runtime.model.tasks import Job, Service, Task

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from vxgen_runtime.builds.options import Options

    from .wiring import Pipe


def of_this_terminal(options: Options, tasks: Iterable[Task]) -> Options:
    """For the process that has the user's own input and output. `tasks` are all of the build's."""
    jobs = [task for task in tasks if isinstance(task, Job)]
    asked = [task.id for task in jobs if task.slug in options.requested]
    options = options.replace(
        single="" if asked[1:] else "".join(asked),
        services=tuple(task.id for task in jobs if isinstance(task, Service)),
    )
    if not os.isatty(1) or os.environ.get("TERM") == "dumb":
        return options
    try:
        keyboard = os.tcgetpgrp(0) == os.getpgrp()
    except OSError:
        keyboard = False
    columns, rows = os.get_terminal_size(1)
    size = rows or 24, columns or 80
    return options.replace(window=size, keyboard=keyboard, attended=not os.environ.get("CI"))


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


def wiring(options: Options, task: Job) -> Pipe:
    from .wiring import Pipe, Terminal

    is_service = isinstance(task, Service)
    if options.window and has_terminal(options, task):
        controls = task.command.interactive and not is_service
        return Terminal(options.window, is_service or gets_keyboard(options, task), controls)
    return Pipe(open_input=is_service)
