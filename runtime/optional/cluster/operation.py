"""Follows one execution: resumes it when the stream drops, and cancels it when we stop."""

from __future__ import annotations

import contextlib
import queue
import threading
import time
from collections.abc import Callable
from typing import Any

import grpc

from . import messages
from .connection import Connection, check
from .merkle import Digest, wire
from .settings import ClusterError

_QUEUED, _RETRIES, _TICK = 2, 4, 0.1
_DROPPED = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.INTERNAL, grpc.StatusCode.NOT_FOUND)


class Operation:
    def __init__(self, connection: Connection, action: Digest, fresh: bool) -> None:
        """`fresh` bypasses the cluster's own cache."""
        self._connection, self._name = connection, ""
        self._request: dict[str, Any] = {
            "action_digest": wire(action),
            "skip_cache_lookup": fresh,
        }
        self._updates: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def _open(self) -> Any:
        request = {"name": self._name} if self._name else self._request
        stream = self._connection.stream("WaitExecution" if self._name else "Execute", **request)

        def listen() -> None:
            try:
                for update in stream:
                    self._updates.put(update)
                self._updates.put(None)
            except grpc.RpcError as error:
                self._updates.put(error)

        threading.Thread(target=listen, daemon=True).start()
        return stream

    def wait(self, timeout_ms: int, tick: Callable[[], None]) -> Any:
        """The ExecuteResponse, or None after a timeout. Time in the queue does not count."""
        stream, since, queued, drops, done = self._open(), time.monotonic(), False, 0, False
        try:
            while queued or not timeout_ms or time.monotonic() < since + timeout_ms / 1000:
                tick()
                try:
                    update = self._updates.get(timeout=_TICK)
                except queue.Empty:
                    continue
                if update is None or isinstance(update, grpc.RpcError):
                    drops += 1
                    self._recover(update, drops)
                    stream = self._open()
                    continue
                if done := update.done:
                    check(update.error, "the execution failed")
                    return messages.decode("ExecuteResponse", update.response.value)
                drops = 0 if update.name == self._name else drops
                self._name, since = update.name, time.monotonic() if queued else since
                queued = (
                    messages.decode("ExecuteOperationMetadata", update.metadata.value).stage
                    == _QUEUED
                )
            return None
        finally:
            if self._name and not done:
                with contextlib.suppress(grpc.RpcError):
                    self._connection.call("CancelOperation", 2, name=self._name)
            stream.cancel()

    def _recover(self, error: Any, drops: int) -> None:
        if error is not None and (error.code() not in _DROPPED or drops > _RETRIES):
            raise error
        if drops > _RETRIES:
            raise ClusterError("it keeps ending the stream with no result")
        if error is not None and error.code() == grpc.StatusCode.NOT_FOUND:
            self._name = ""  # the server has forgotten it, so start again
        time.sleep(0.1 * 2**drops)
