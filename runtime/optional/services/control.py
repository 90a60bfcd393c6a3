"""What edges do with services: start one, wait until it is ready, and see them out."""

from __future__ import annotations

import contextlib
import os
import time

from vxgen_runtime.base import digest, report
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.report import Result
from vxgen_runtime.builds.build import CTRL_C, Build
from vxgen_runtime.builds.context import Context
from vxgen_runtime.commands import command
from vxgen_runtime.keys.compute import key_of
from vxgen_runtime.model.hints import Callable, Iterable, Mapping
from vxgen_runtime.model.tasks import Service
from vxgen_runtime.process import background, identity, stops
from vxgen_runtime.records import record
from vxgen_runtime.records.record import Record

from ..terminal import access, task_socket
from . import audience
from .state import ENDED, POLL, READY, STARTING, STOPPING, Handle, State

_PATIENCE, _SETTLING = 3.0, 0.5


def _user(context: Context) -> str:
    """Pasted into a shell, a service lasts as long as that shell."""
    return context.build.owner or identity.name(os.getppid()) or ""


def start(context: Context, task: Service, upstream: Mapping[str, str], keep_stdout: bool) -> None:
    """Shares a service that is already up, unless its definition has changed."""
    if not context.build.first(f"start {task.slug}"):
        return
    service, line = Handle(task.slug), command.line(task, context.args(task))
    definition = digest.of_fields(task.inputs.definition, line, task.ready_when)
    key = key_of(context, task, upstream).digest if task.command.key_variable else ""
    while True:
        with service.lock:
            state = service.read()
            if state.status == ENDED or (
                state.definition == definition and state.status != STOPPING
            ):
                service.join(_user(context))
                if state.status == ENDED:
                    name = background.fork(
                        lambda: _supervise(context, task, line, key), keep_stdout
                    )
                    service.write(
                        State(
                            supervisor=name,
                            definition=definition,
                            status=STARTING,
                            since=time.time(),
                        )
                    )
                    return
                break
            service.leave(_user(context))
            if state.status != STOPPING and service.users():
                raise UserError("another build has it running with another config; stop that one")
        service.wait_while(STARTING, READY, STOPPING)
    _share(context, task, service, 1 if keep_stdout else None)


def _share(context: Context, task: Service, service: Handle, fd: int | None) -> None:
    """Has its supervisor show us its output, and restart it if this build wants that."""
    build, slug = context.build, task.slug

    def is_up() -> bool:
        time.sleep(POLL)
        return service.read().status in (STARTING, READY)

    deadline, sent = time.monotonic() + _PATIENCE, False
    while build.owner and not build.noted(audience.topic(slug)) and time.monotonic() < deadline:
        sent = sent or task_socket.send(slug, task_socket.FOLLOW, build.owner, fd)
        if not is_up():
            return
    if slug in context.options.restart and task_socket.send(slug, task_socket.RESTART):
        while service.read().since < context.options.began and is_up():
            pass


def _supervise(context: Context, task: Service, line: str, key: str) -> None:
    from .supervisor import Supervisor

    Supervisor(task, line, context.build).run(context.told_key(task, key))


def await_ready(context: Context, task: Service, upstream: Mapping[str, str]) -> Result:
    started = time.time()
    start(context, task, upstream, keep_stdout=False)
    service = Handle(task.slug)
    shared = service.read().since < context.options.began
    if not shared:
        context.reporter.started(task.id, "a service")
    with keys_for(context.build, task.slug * access.gets_keyboard(context.options, task)):
        state = service.wait_while(STARTING, STOPPING)
    with context.lock(task):
        context.look_again()
        key = key_of(context, task, upstream)
        trusted = key.digest if state.was_ready else ""
        record.save(
            task.slug, Record(key=trusted, made_from=key.stored(), cause=("a service",), log=None)
        )
    return Result(
        task=task.id,
        status=report.READY if state.was_ready else report.FAILED,
        reason=("it has ended" if state.status == ENDED else "already up" * shared)
        if state.was_ready
        else state.failure or "it was stopped before it was ready",
        started=started,
        wall_ms=round((time.time() - started) * 1000),
    )


def keys_for(build: Build, slug: str) -> contextlib.AbstractContextManager[None]:
    """`vxgen run` hands the keyboard on itself."""
    if not slug or build.options.channel:
        return contextlib.nullcontext()
    from ..terminal import keyboard

    return keyboard.under_ninja(build.owner, slug)


def still_up(slugs: Iterable[str]) -> list[str]:
    """It gives one that has only just started the time to fail."""
    services = {slug: Handle(slug) for slug in slugs}
    newest = max((service.read().since for service in services.values()), default=0)
    time.sleep(min(max(newest + _SETTLING - time.time(), 0), _SETTLING))
    return [slug for slug, service in services.items() if service.read().status != ENDED]


def any_up(slugs: Iterable[str]) -> bool:
    return any(Handle(slug).read().status != ENDED for slug in slugs)


def hold(slugs: Iterable[str], owner: str, each_tick: Callable[[], None] = lambda: None) -> None:
    """Until these services have all ended, one has failed, or `owner` is gone."""
    services = [Handle(slug) for slug in slugs]
    while identity.alive(owner):
        states = [service.read() for service in services]
        if all(state.status == ENDED for state in states) or any(s.failure for s in states):
            return
        each_tick()
        time.sleep(5 * POLL)


def release(slugs: Iterable[str], build: Build) -> bool:
    """Waits for the end of those that no other build uses. False if one had failed."""
    services = {slug: Handle(slug) for slug in slugs}
    if stops.was_ctrl_c():
        build.first(CTRL_C)
    for service in services.values():
        service.leave(build.owner)
    succeeded = True
    try:
        for service in services.values():
            while (state := service.read()).status != ENDED and not service.users():
                time.sleep(POLL)
            succeeded &= not state.failure
    except KeyboardInterrupt:
        for slug in (slug for slug, service in services.items() if not service.users()):
            task_socket.send(slug, task_socket.KILL)
        raise
    return succeeded
