"""Runs one attempt of a task on the cluster."""

from __future__ import annotations

import time
from typing import Any

import grpc
from google.protobuf.message import DecodeError

from vxgen_runtime.model.tasks import Cached
from vxgen_runtime.places.moving import bring_back
from vxgen_runtime.places.place import Attempt
from vxgen_runtime.process import identity
from vxgen_runtime.process.child import Exit

from . import messages, results
from .action import Action
from .blobs import Blobs
from .connection import Busy, Connection, check, explain
from .operation import Operation
from .settings import ClusterError, Settings

_DEADLINE_EXCEEDED, _FAILED_PRECONDITION, _TRIES = 4, 9, 5


def run(attempt: Attempt, task: Cached, settings: Settings) -> Exit:
    connection = Connection(settings)
    try:
        return _with_retries(attempt, task, connection, settings)
    except grpc.RpcError as error:
        raise explain(error) from None
    except DecodeError:
        raise ClusterError("it sent a malformed message") from None
    except UnicodeError:
        raise ClusterError("a file name or a variable is not UTF-8", lasting=False) from None
    finally:
        connection.close()


def _with_retries(
    attempt: Attempt, task: Cached, connection: Connection, settings: Settings
) -> Exit:
    """Every step may be repeated. A server that does not even greet us gets one more chance."""
    tries = 0
    while True:
        allowed, tries = 2, tries + 1
        try:
            connection.greet()
            allowed = _TRIES
            return _Run(attempt, task, connection, settings).run()
        except (Busy, grpc.RpcError) as error:
            is_busy = isinstance(error, Busy) or error.code() == grpc.StatusCode.UNAVAILABLE
            if not is_busy or tries >= allowed:
                raise
        time.sleep(0.1 * 2**tries)


class _Run:
    def __init__(
        self, attempt: Attempt, task: Cached, connection: Connection, settings: Settings
    ) -> None:
        self._attempt, self._connection, self._blobs = attempt, connection, Blobs(connection)
        self._context, self._task = attempt.context, task
        self._started, self._began = time.monotonic(), time.time_ns()
        self._action = Action(self._context, self._task, attempt.key, settings)

    def _upload(self, everything: bool) -> None:
        build, action = self._context.build, self._action
        unsure = [each for each in action.packages if everything or not build.noted(f"sent {each}")]
        self._blobs.upload(
            action.sources | {k: v for each in unsure for k, v in action.packages[each].items()}
        )
        for each in unsure:
            build.first(f"sent {each}")

    def _tick(self) -> None:
        if (owner := self._context.build.owner) and not identity.alive(owner):
            raise KeyboardInterrupt
        self._attempt.tick()

    def _execute(self, fresh: bool) -> Any:
        try:
            operation = Operation(self._connection, self._action.digest, fresh)
            return operation.wait(self._task.limits.timeout_ms, self._tick)
        except grpc.RpcError as error:
            if error.code() != grpc.StatusCode.FAILED_PRECONDITION:
                raise
            status = {"code": _FAILED_PRECONDITION, "message": error.details() or ""}
            return messages.decode(
                "ExecuteResponse", messages.encode("ExecuteResponse", status=status)
            )

    def _check_outputs(self, result: Any) -> None:
        came = result.output_files or result.output_directories or result.output_symlinks
        if self._task.outputs.declared() and not (came or self._connection.states_version):
            raise ClusterError("it sent no outputs, and does not say that it speaks version 2.1")

    def _fetch(self, result: Any) -> None:
        """Nothing reaches the workspace until all has arrived."""
        context, task = self._context, self._task
        with context.build.scratch() as scratch:
            made = results.fetch(result, self._blobs, context.outputs(task), scratch)
            claim = context.claim(task, "changed while it ran, and", {})
            bring_back(scratch, made, claim, self._began)

    def run(self) -> Exit:
        self._upload(everything=False)
        reply = self._execute(self._context.options.force or self._attempt.again)
        # The server may have dropped a blob since it was sent, or kept a failure.
        if reply and (
            reply.status.code == _FAILED_PRECONDITION
            or (reply.cached_result and reply.result.exit_code)
        ):
            self._upload(everything=True)
            reply = self._execute(fresh=True)
        timed_out = reply is None or reply.status.code == _DEADLINE_EXCEEDED
        if reply and not (timed_out and self._task.limits.timeout_ms):
            check(reply.status, "the execution failed")
        if reply:
            result = reply.result
            if not timed_out and not result.exit_code:
                self._check_outputs(result)
                self._fetch(result)
            stored = self._blobs.read(results.digest_of(result.stdout_digest))
            for chunk in [result.stdout_raw] if result.stdout_raw else stored:
                self._attempt.sink(chunk)
        return Exit(
            code=reply.result.exit_code if reply else 1,
            wall_ms=round((time.monotonic() - self._started) * 1000),
            timed_out=timed_out,
            sent_bytes=self._blobs.sent,
        )
