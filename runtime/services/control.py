"""What edges do with services: start one, wait until it is ready, and see them out."""

from __future__ import annotations

import os
import time

from ..base import digest, report
from ..base.errors import UserError
from ..base.locks import Lock
from ..base.report import Result
from ..process import background, command, identity
from ..state import keys, record
from ..state.record import Record
from .state import ENDED, POLL, READY, STARTING, STOPPING, Service, State

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from ..state.context import Context
    from ..state.plan import Task
    from ..tasks.upstream import Upstream


def _user(context: Context) -> str:
    """Pasted into a shell, a service lasts as long as that shell."""
    return context.build.owner or identity.name(os.getppid()) or ""


def start(context: Context, task: Task, keep_stdout: bool) -> None:
    """Shares a service that is already up, unless its definition has changed."""
    if not context.build.first(f"start {task.slug}"):
        return
    service, line = Service(task.slug), command.line(task, context.args(task))
    definition = digest.of_fields(task.definition, line, task.ready_when)
    while True:
        with service.lock:
            state = service.read()
            if state.status == ENDED or (
                state.definition == definition and state.status != STOPPING
            ):
                service.join(_user(context))
                if state.status == ENDED:
                    name = background.fork(lambda: _supervise(context, task, line), keep_stdout)
                    service.write(
                        State(
                            supervisor=name,
                            definition=definition,
                            status=STARTING,
                            since=time.time(),
                        )
                    )
                return
            service.leave(_user(context))
            if state.status != STOPPING and service.users():
                raise UserError("another build has it running with another config; stop that one")
        service.wait_while(STARTING, READY, STOPPING)


def _supervise(context: Context, task: Task, line: str) -> None:
    from .supervisor import Supervisor

    Supervisor(task, line, context.build.reporter()).run()


def await_ready(context: Context, task: Task, upstream: Upstream) -> Result:
    started = time.time()
    start(context, task, keep_stdout=False)
    service = Service(task.slug)
    shared = service.read().since < context.options.began
    if not shared:
        context.reporter.started(task.id, "a service")
    state = service.wait_while(STARTING, STOPPING)
    with Lock(task.slug):
        context.look_again()
        key = keys.compute(context, task, upstream.keys)
        trusted = key.digest if state.was_ready else ""
        record.save(task.slug, Record(key=trusted, parts=key.parts, cause=("a service",), log=None))
    return Result(
        task=task.id,
        status=report.READY if state.was_ready else report.FAILED,
        reason="already up" * shared
        if state.was_ready
        else state.failure or "it was stopped before it was ready",
        started=started,
        wall_ms=round((time.time() - started) * 1000),
    )


def hold(slugs: Iterable[str], owner: str) -> None:
    """Until these services have all ended, one has failed, or `owner` is gone."""
    services = [Service(slug) for slug in slugs]
    while identity.alive(owner):
        states = [service.read() for service in services]
        if all(state.status == ENDED for state in states) or any(s.failure for s in states):
            return
        time.sleep(5 * POLL)


def release(slugs: Iterable[str], owner: str) -> bool:
    """Waits for the end of those that no other build uses. False if one had failed."""
    services = [Service(slug) for slug in slugs]
    for service in services:
        service.leave(owner)
    succeeded = True
    for service in services:
        while (state := service.read()).status != ENDED and not service.users():
            time.sleep(POLL)
        succeeded &= not state.failure
    return succeeded
