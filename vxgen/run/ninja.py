"""Has Ninja run the tasks that are left, from a file that lasts for this build only."""

from __future__ import annotations

import os
import select
import sys

from vxgen_runtime.base import installation, storage
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.begin import Begun
from vxgen_runtime.builds import callers, helper
from vxgen_runtime.model.tasks import Job, Uncached
from vxgen_runtime.process import stops

from .. import emit, launcher
from ..ninja_text import Writer, escape
from . import durations, ladder
from .console import Console
from .listener import Listener
from .outcome import CANCEL

TYPE_CHECKING = False
if TYPE_CHECKING:
    import signal
else:
    import _signal as signal


def _text(begun: Begun, jobs: int, more: int, elsewhere: int) -> bytes:
    context, tasks = begun.context, begun.pending
    out, folder, plan = Writer(), context.build.folder, context.plan
    # When an edge ends, a pool lets the next go before Ninja has seen what else can now start.
    pool = jobs if more or elsewhere else 0
    out.variable("builddir", folder)
    emit.preamble(out, plan.settings, launcher.argv(), str(os.getpid()), plan.frozen, pool)
    out.pool("keyboard", 1)
    forks = bool(begun.helper and begun.helper.for_shells)
    if forks:
        ask = escape(callers.shell_line("\0")).replace("\0", "$task")
        alone = emit.task_command(str(os.getpid()), plan.frozen)
        out.rule("forked", f"{ask}; {alone}", "$id")
    if sum(isinstance(task, Job) for task in tasks) > min([jobs, *plan.settings.pools.values()]):
        tasks = ladder.by_urgency(tasks, durations.expected(begun))
        ladder.write(out, [f"{folder}/{task.slug}" for task in tasks if isinstance(task, Job)])
    included = {task.slug for task in tasks}
    for task in tasks:
        deps = [plan.task(dep) for dep in task.deps if dep in included]
        after = [f"{folder}/{dep.slug}" for dep in deps if context.waits_for(task, dep)]
        is_capped = not (more and isinstance(task, Uncached))
        rule = "forked" if forks and helper.serves(task) else "task"
        emit.edge(out, task, folder, after, pool * is_capped, "keyboard", rule)
    return out.text()


def _program() -> str:
    """The package `ninja` knows where, but takes as long to import as an edge takes to run."""
    is_own = installation.FROM_NPM or sys.prefix != sys.base_prefix
    if is_own and os.path.exists(path := f"{sys.prefix}/bin/ninja"):
        return path
    import ninja

    return f"{ninja.BIN_DIR}/ninja"


def _start(argv: list[str], for_shells: list[int]) -> tuple[int, int]:
    """Its pid, and where to read what it prints."""
    printed, out = os.pipe()
    actions = [
        (os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDONLY, 0),
        *((os.POSIX_SPAWN_DUP2, out, fd) for fd in (1, 2)),
        *(
            (os.POSIX_SPAWN_DUP2, fd, at)
            for fd, at in zip(for_shells, (callers.ASK, callers.ALIVE), strict=False)
        ),
    ]
    # Python ignores the first two, and whoever started us may ignore the others.
    usual = (signal.SIGPIPE, signal.SIGXFSZ, callers.SUCCESS, callers.FAILURE)
    try:
        pid = os.posix_spawn(argv[0], argv, os.environ, file_actions=actions, setsigdef=usual)
    finally:
        os.close(out)
    return pid, printed


def schedule(begun: Begun, console: Console, jobs: int, more: int, after_failure: str) -> bool:
    """Results arrive at `console`. Ninja's own status is not believed: some versions misreport.

    Uncached tasks may take `more` slots beside the `jobs`. False if Ninja could not go on because
    a task deleted `.vx/`, as `git clean -x` does.
    """
    build, settings = begun.context.build, begun.context.plan.settings
    elsewhere = settings.remote_concurrency * bool(os.environ.get("VX_REMOTE_EXEC_URL"))
    storage.write(path := f"{build.folder}/run.ninja", _text(begun, jobs, more, elsewhere))
    limits = [f"-j{jobs + more + elsewhere}", f"-k{int(after_failure in ('never', CANCEL))}"]
    listener, heard = Listener(build.channel, console), []
    argv, forks = [_program(), "--quiet", "-f", path, *limits], begun.helper
    pid, printed = _start(argv, forks.for_shells if forks else [])

    def send(number: int) -> None:
        os.kill(pid, number)
        if forks:
            forks.send(number)

    def forward(number: int, _frame: object) -> None:
        if stops.note(number):
            heard.append(number)
            send(number)

    before = {number: signal.signal(number, forward) for number in stops.SIGNALS}
    cancelled, text = False, b""
    try:
        while True:
            if not select.select([printed], [], [], 0.1)[0]:
                console.draw()
            elif chunk := os.read(printed, 1 << 16):
                text = (text + chunk)[-4000:]
            else:
                break
            if after_failure == CANCEL and not (cancelled or heard) and console.has_failure():
                send(signal.SIGTERM)
                cancelled = True
    finally:
        os.close(printed)
        for number, handler in before.items():
            signal.signal(number, handler)
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    if forks and status not in (0, 1) and not (heard or cancelled):
        forks.send(signal.SIGTERM)  # someone else has stopped Ninja
    # Ninja may die of a signal that it has passed on. If it was killed, its edges end when we do.
    if status >= 0 or -status in heard or cancelled:
        if forks:
            forks.stop(wait=True)
        listener.close()
    if heard:
        raise KeyboardInterrupt
    if status and installation.is_gone():
        raise UserError(installation.why_gone())
    if not os.path.exists(path):
        return False
    if status and not console.has_failure():
        said = ((forks.printed() if forks else b"") or text)[-4000:].decode(errors="replace")
        raise UserError(f"Ninja ended with status {status}\n{said}".strip())
    return True
