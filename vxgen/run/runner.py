"""One request, from the survey to the last line."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable
from dataclasses import dataclass

from vxgen_runtime.base import report
from vxgen_runtime.base.report import Result
from vxgen_runtime.process import identity
from vxgen_runtime.remote import uploads
from vxgen_runtime.state import record
from vxgen_runtime.state.build import Build, Options
from vxgen_runtime.state.context import Context
from vxgen_runtime.state.plan import Plan, Task
from vxgen_runtime.tasks import survey

from .console import Console
from .outcome import SKIPPED, Outcome


@dataclass(frozen=True)
class Policy:
    force: bool = False
    no_cache: bool = False
    args: tuple[str, ...] = ()
    concurrency: int = 0
    after_failure: str = "dependencies-successful"

    verify: tuple[str, ...] = ()

    def options(self, requested: Iterable[str]) -> Options:
        given = Options.from_environment()
        return Options(
            force=self.force or given.force or bool(self.verify),
            verify=self.verify,
            no_cache=self.no_cache or given.no_cache,
            requested=frozenset(requested),
            args=self.args,
            ignore_failures=self.after_failure == "always",
        )


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Runner:
    """Services that it starts stay up between runs, until they are released."""

    def __init__(self, policy: Policy, console: Console) -> None:
        self._policy, self.console = policy, console
        self._owner = identity.name(os.getpid()) or ""
        self.services: set[str] = set()

    def run(self, plan: Plan, tasks: list[Task], requested: list[str]) -> Outcome:
        console, started, interrupted = self.console, time.time(), False
        real = [task for task in tasks if task.command]
        console.begin(len(real), plan.task(requested[0]).id if len(requested) == 1 else "")
        options = self._policy.options(requested).replace(channel=True, streamed=console.streamed)
        if plan.settings.remote_concurrency:
            options = options.replace(slots=self._jobs(plan))
        context = Context(plan, Build.begin(os.getpid(), options), console)
        self.services.update(task.slug for task in tasks if task.service)
        try:
            self._build(context, tasks)
        except KeyboardInterrupt:
            interrupted = True
        results = [console.results.get(t.id) or Result(task=t.id, status=SKIPPED) for t in real]
        failed = any(
            result.status in (report.FAILED, SKIPPED) or result.findings for result in results
        )
        stamp = time.strftime("%Y%m%dT%H%M%S", time.gmtime(started))
        return Outcome(
            id=f"{stamp}.{started % 1 * 1000 // 1:03.0f}-{os.urandom(4).hex()}",
            started=started,
            wall_ms=round((time.time() - started) * 1000),
            results=tuple(results),
            exit_code=130 if interrupted else int(failed),
        )

    def _jobs(self, plan: Plan) -> int:
        return self._policy.concurrency or plan.settings.concurrency or _cores()

    def _build(self, context: Context, tasks: list[Task]) -> None:
        plan, policy = context.plan, self._policy
        settled = survey.settle(context, tasks, True, record.keys_outside(tasks))
        for slug, result in settled.items():
            replay = self.console.mode == "full"
            self.console.finished(result, record.read_log(slug) if replay else b"")
        context.add_to_history(settled.values())
        pending = [task for task in tasks if task.slug not in settled]
        if any(task.command for task in pending):
            from . import ninja

            ninja.schedule(
                context, pending, self.console, self._jobs(plan), policy.after_failure != "never"
            )
            uploads.wait(context.build, self.console)

    def hold(self, plan: Plan, requested: list[str]) -> None:
        if self.services:
            from vxgen_runtime.services import control, ending

            if held := ending.asked_for(plan, requested):
                self.console.line(self.console.style(ending.HOLDING, dim=True))
                control.hold(held, self._owner)

    def release(self, keep: Iterable[str] = ()) -> bool:
        """Stops the services. False if one had failed."""
        going = self.services.difference(keep)
        if not going:
            return True
        from vxgen_runtime.services import control

        self.services -= going
        return control.release(going, self._owner)
