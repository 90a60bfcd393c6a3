"""Has Ninja run the tasks that are left, from a file that lasts for this build only."""

from __future__ import annotations

import os
import signal
import subprocess
from collections import defaultdict

import ninja

from vxgen_runtime.base import report, storage
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.state import record
from vxgen_runtime.state.context import Context
from vxgen_runtime.state.plan import Task

from .. import emit
from .console import Console
from .listener import Listener

_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def _longest_first(tasks: list[Task]) -> list[Task]:
    """Among edges that Ninja finds equal, it starts the one written first."""
    ahead: dict[str, int] = defaultdict(int)
    for task in reversed(tasks):
        ahead[task.slug] += record.load(task.slug).duration_ms + 1
        for dep in task.deps:
            ahead[dep] = max(ahead[dep], ahead[task.slug])
    return sorted(tasks, key=lambda task: -ahead[task.slug])


def _text(context: Context, tasks: list[Task], included: set[str], jobs: int) -> bytes:
    out, folder = emit.Writer(), context.build.folder
    out.variable("builddir", folder)
    emit.preamble(out, context.plan.settings, str(os.getpid()), context.plan.frozen, jobs)
    for task in _longest_first(tasks):
        emit.edge(
            out, task, folder, [f"{folder}/{dep}" for dep in task.deps if dep in included], jobs
        )
    return out.text()


def schedule(
    context: Context, tasks: list[Task], console: Console, jobs: int, keep_going: bool
) -> None:
    """Results arrive at `console`. Ninja's own status is not believed: some versions misreport."""
    path, printed = f"{context.build.folder}/run.ninja", f"{context.build.folder}/ninja.out"
    storage.write(path, _text(context, tasks, {task.slug for task in tasks}, jobs))
    elsewhere = (
        context.plan.settings.remote_concurrency if os.environ.get("VX_REMOTE_EXEC_URL") else 0
    )
    argv = [
        os.path.join(ninja.BIN_DIR, "ninja"),
        "--quiet",
        "-f",
        path,
        f"-j{jobs + elsewhere}",
        f"-k{int(not keep_going)}",
    ]
    listener, stops = Listener(context.build.channel, console), []
    with open(printed, "wb") as out:
        process = subprocess.Popen(argv, stdin=subprocess.DEVNULL, stdout=out, stderr=out)

    def forward(number: int, _frame: object) -> None:
        stops.append(number)
        process.send_signal(number)

    before = {number: signal.signal(number, forward) for number in _STOPS}
    try:
        while process.returncode is None:
            try:
                process.wait(0.1)
            except subprocess.TimeoutExpired:
                console.draw()
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if process.returncode >= 0:  # if Ninja was killed, its edges end when we do
        listener.close()
    if stops:
        raise KeyboardInterrupt
    if process.returncode and not any(
        each.status == report.FAILED for each in console.results.values()
    ):
        text = (storage.read(printed) or b"").decode(errors="replace").strip()
        raise UserError(f"Ninja ended with status {process.returncode}\n{text[-4000:]}".strip())
