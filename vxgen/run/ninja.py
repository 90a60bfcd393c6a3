"""Has Ninja run the tasks that are left, from a file that lasts for this build only."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
from collections import defaultdict

import ninja

from vxgen_runtime.base import installation, storage
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.builds.context import Context
from vxgen_runtime.model.tasks import Task, Uncached
from vxgen_runtime.process import stops
from vxgen_runtime.records import record

from .. import emit, launcher
from .console import Console
from .listener import Listener
from .outcome import CANCEL

_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def _longest_first(tasks: list[Task]) -> list[Task]:
    """Among edges that Ninja finds equal, it starts the one written first."""
    ahead: dict[str, int] = defaultdict(int)
    for task in reversed(tasks):
        ahead[task.slug] += record.load(task.slug).duration_ms + 1
        for dep in task.deps:
            ahead[dep] = max(ahead[dep], ahead[task.slug])
    return sorted(tasks, key=lambda task: -ahead[task.slug])


def _text(context: Context, tasks: list[Task], jobs: int, wide: bool) -> bytes:
    out, folder, included = emit.Writer(), context.build.folder, {task.slug for task in tasks}
    out.variable("builddir", folder)
    plan = context.plan
    emit.preamble(out, plan.settings, launcher.argv(), str(os.getpid()), plan.frozen, jobs)
    out.pool("keyboard", 1)
    for task in _longest_first(tasks):
        deps = [plan.task(dep) for dep in task.deps if dep in included]
        after = [f"{folder}/{dep.slug}" for dep in deps if context.waits_for(task, dep)]
        emit.edge(
            out, task, folder, after, 0 if wide and isinstance(task, Uncached) else jobs, "keyboard"
        )
    return out.text()


def schedule(
    context: Context, tasks: list[Task], console: Console, jobs: int, more: int, after_failure: str
) -> bool:
    """Results arrive at `console`. Ninja's own status is not believed: some versions misreport.

    Uncached tasks may take `more` slots beside the `jobs`. False if Ninja could not go on because
    a task deleted `.vx/`, as `git clean -x` does.
    """
    path, printed = f"{context.build.folder}/run.ninja", f"{context.build.folder}/ninja.out"
    storage.write(path, _text(context, tasks, jobs, wide=bool(more)))
    elsewhere = context.plan.settings.remote_concurrency * bool(
        os.environ.get("VX_REMOTE_EXEC_URL")
    )
    program, limits = (
        f"{sys.prefix}/bin/ninja" if installation.FROM_NPM else f"{ninja.BIN_DIR}/ninja",
        [f"-j{jobs + more + elsewhere}", f"-k{int(after_failure in ('never', CANCEL))}"],
    )
    argv = [program, "--quiet", "-f", path, *limits]
    listener, heard = Listener(context.build.channel, console), []
    with open(printed, "wb") as out:
        process = subprocess.Popen(argv, stdin=subprocess.DEVNULL, stdout=out, stderr=out)

    def forward(number: int, _frame: object) -> None:
        if stops.note(number):
            heard.append(number)
            process.send_signal(number)

    before, cancelled = {number: signal.signal(number, forward) for number in _STOPS}, False
    try:
        while process.returncode is None:
            try:
                process.wait(0.1)
            except subprocess.TimeoutExpired:
                console.draw()
                if after_failure == CANCEL and not (cancelled or heard) and console.has_failure():
                    process.terminate()
                    cancelled = True
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    # Ninja may die of a signal that it has passed on. If it was killed, its edges end when we do.
    if process.returncode >= 0 or -process.returncode in heard or cancelled:
        listener.close()
    if heard:
        raise KeyboardInterrupt
    if process.returncode and installation.is_gone():
        raise UserError(installation.why_gone())
    if not os.path.exists(path):
        return False
    if process.returncode and not console.has_failure():
        text = (storage.read(printed) or b"").decode(errors="replace").strip()
        raise UserError(f"Ninja ended with status {process.returncode}\n{text[-4000:]}".strip())
    return True
