"""One request, from its first look at the cache to its last line."""

from __future__ import annotations

import os
import time

from vxgen_runtime import choose
from vxgen_runtime.base import installation, layout, report, system
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.report import Result
from vxgen_runtime.begin import Begun, begin
from vxgen_runtime.builds.build import Build
from vxgen_runtime.builds.options import Options
from vxgen_runtime.model.structs import Struct
from vxgen_runtime.model.tasks import Job, Service, Task, Uncached
from vxgen_runtime.optional.terminal import access
from vxgen_runtime.plan.file import Plan
from vxgen_runtime.process import identity
from vxgen_runtime.records import record

from .console import Console
from .outcome import SKIPPED, Outcome

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence
    from typing import Any

    from .keyboard import Keyboard

NO_LIMIT, _UNCACHED_AT_ONCE = 1000, 10


class Policy(Struct):
    no_cache: bool = False
    args: tuple[str, ...] = ()
    names: tuple[str, ...] = ()  # as typed; only these get the arguments
    concurrency: int = 0
    parallel: bool = False
    after_failure: str = "dependencies-successful"
    observe: bool | None = None
    verify: tuple[str, ...] = ()

    def options(self, requested: Iterable[str]) -> Options:
        given = Options.from_environment()
        return Options(
            force=given.force or bool(self.verify),
            verify=self.verify,
            no_cache=self.no_cache or given.no_cache,
            observe=given.observe if self.observe is None else self.observe,
            requested=frozenset(requested),
            args=self.args,
            names=self.names,
            cache=given.cache,
            parallel=self.parallel,
            ignore_failures=self.after_failure == "always",
        )


class Runner:
    """Services that it starts stay up between runs, until they are released."""

    def __init__(self, policy: Policy, console: Console) -> None:
        self.policy, self.console = policy, console
        self._build_of_ours = Build(identity.name(os.getpid()) or "", Options())
        self.services: set[str] = set()
        self._keyboard: Keyboard | None = None

    def run(
        self,
        plan: Plan,
        tasks: list[Task],
        requested: list[str],
        whole: Sequence[Task] = (),
        **more: Any,
    ) -> Outcome:
        """`whole` is the request, if `tasks` are only a part. `more` are options for this run."""
        console, started, interrupted = self.console, time.time(), False
        real = [task for task in tasks if isinstance(task, Job)]
        options = self.policy.options(requested).replace(channel=True, **more)
        options = console.begin(real, options.at_this_terminal(whole or tasks))
        if refused := [
            f"{task.id} {why}" for task in real if (why := access.refusal(options, task))
        ]:
            raise UserError(*refused)
        if plan.settings.remote_concurrency:
            options = options.replace(slots=self._jobs(plan))
        self.services.update(task.slug for task in tasks if isinstance(task, Service))
        try:
            self._build_in_phases(plan, options, tasks)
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
            cut_short=len(console.running),
        )

    def _jobs(self, plan: Plan) -> int:
        if self.policy.parallel:
            return NO_LIMIT
        return self.policy.concurrency or plan.settings.concurrency or system.cores()

    def _build_in_phases(self, plan: Plan, options: Options, tasks: list[Task]) -> None:
        for phase in choose.phases(plan, () if options.parallel else options.names, tasks):
            self._build(plan, options, phase)
            if self.console.has_failure() and not options.ignore_failures:
                return

    def _build(self, plan: Plan, options: Options, tasks: list[Task]) -> None:
        begun = begin(plan, os.getpid(), options, self.console, tasks)
        try:
            self._finish(begun)
        finally:
            if begun.helper:
                begun.helper.stop(wait=False)

    def _finish(self, begun: Begun) -> None:
        console, plan, options = self.console, begun.context.plan, begun.context.options
        console.looked_ahead(begun)
        for slug, result in begun.done.items():
            replays = options.screen or console.mode(result.task) == "full"
            console.finished(result, record.read_log(slug) if replays else b"")
        if jobs := [task for task in begun.pending if isinstance(task, Job)]:
            from . import durations, ninja

            if not (options.screen or self._keyboard) and any(
                access.gets_keyboard(options, t) for t in jobs
            ):
                from .keyboard import Keyboard

                self._keyboard = Keyboard(console.keyboard_target)
            if installation.FROM_NPM:
                from . import spare

                if spare.is_needed(jobs):
                    if begun.helper:
                        begun.helper.stop(wait=True)  # it would import from what is deleted
                    spare.move_into()
            console.before_edges()
            # An uncached task may be a server that is not marked as one, and never end.
            limit, is_set = self._jobs(plan), self.policy.concurrency or plan.settings.concurrency
            uncached = min(sum(isinstance(task, Uncached) for task in jobs), _UNCACHED_AT_ONCE)
            more = uncached * (uncached >= limit and not is_set and not options.slots)
            after_failure = self.policy.after_failure
            whole = ninja.schedule(begun, console, limit, more, after_failure)
            durations.share(begun, (console.results[t.id] for t in jobs if t.id in console.results))
            begun.cache.flush()
            if not whole:
                self._go_on(plan, options, begun.pending)

    def _go_on(self, plan: Plan, options: Options, tasks: list[Task]) -> None:
        """In a new `.vx/`, with those that have not run."""
        layout.prepare()
        left = [task for task in tasks if task.id not in self.console.results]
        if len(left) < len(tasks) and (options.ignore_failures or not self.console.has_failure()):
            self._build(plan, options, left)

    def hold(self, plan: Plan, requested: list[str]) -> None:
        """Until the services that were asked for end."""
        if not self.services:
            return
        from vxgen_runtime.optional.services import control, edges

        held = {slug: plan.task(slug).id for slug in edges.asked_for(plan, requested)}
        if held and (text := edges.status(held)):
            self.console.say(text)
            self.console.offer_screen(len(held))
        # On the screen a failure is plain to see, and the user can restart that service.
        while self.console.is_screen and control.any_up(held):
            self.restart_as_asked(plan, requested)
            time.sleep(0.1)
        control.hold(held, self._build_of_ours.owner)

    def restart_as_asked(self, plan: Plan, requested: list[str]) -> None:
        for slug in self.console.restarts():
            others = dict(self.console.results)
            outcome = self.run(
                plan, [plan.task(slug)], requested, plan.closure(requested), force=True
            )
            self.console.results = others | self.console.results
            if outcome.exit_code == 130:
                raise KeyboardInterrupt

    def release(self, keep: Iterable[str] = ()) -> bool:
        """Stops the services. False if one had failed."""
        going = self.services.difference(keep)
        if not going:
            return True
        from vxgen_runtime.optional.services import control

        self.services -= going
        return control.release(going, self._build_of_ours)

    def close(self) -> bool:
        """Stops the services, and gives the terminal back. False if one had failed."""
        try:
            if self._keyboard:
                self._keyboard.close()
            return self.release()
        finally:
            self.console.close()
