"""gRPC calls to the cluster."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import Any

import grpc

from . import messages
from .settings import PREFIX, ClusterError, Settings

_API = "build.bazel.remote.execution.v2."
_STORAGE = f"{_API}ContentAddressableStorage"
# Each method, to its service and its reply.
_METHODS = {
    "GetCapabilities": (f"{_API}Capabilities", "ServerCapabilities"),
    **{
        name: (_STORAGE, f"{name}Response")
        for name in ("FindMissingBlobs", "BatchUpdateBlobs", "BatchReadBlobs")
    },
    **dict.fromkeys(("Execute", "WaitExecution"), (f"{_API}Execution", "Operation")),
    **{name: ("google.bytestream.ByteStream", f"{name}Response") for name in ("Read", "Write")},
    "CancelOperation": ("google.longrunning.Operations", "Empty"),
}
_OPTIONS = (
    ("grpc.max_receive_message_length", 64 << 20),
    ("grpc.keepalive_time_ms", 300_000),  # servers hang up on more frequent pings
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 500),
)
_FIRST_CALL, _CALL, _SHA256 = 5, 60, 1
_NEEDED = (2, 1)  # before it, `output_paths` is ignored
_LARGEST_BATCH = 4 << 20  # gRPC's usual limit on a message


class Connection:
    def __init__(self, settings: Settings) -> None:
        self.instance, self._headers = settings.instance, settings.headers
        if settings.tls:
            self._channel = grpc.secure_channel(
                settings.address, grpc.ssl_channel_credentials(*settings.pem), _OPTIONS
            )
        else:
            self._channel = grpc.insecure_channel(settings.address, _OPTIONS)
        self.batch_limit, self.states_version = _LARGEST_BATCH, False

    def greet(self) -> None:
        reply = self.call("GetCapabilities", _FIRST_CALL)
        cache = reply.cache_capabilities
        if not reply.execution_capabilities.exec_enabled or _SHA256 not in cache.digest_functions:
            raise ClusterError("it does not offer execution with SHA-256")
        low, high = ((v.major, v.minor) for v in (reply.low_api_version, reply.high_api_version))
        self.states_version = high != (0, 0)
        if self.states_version and (high < _NEEDED or low[0] > _NEEDED[0]):
            spoken = "it speaks versions {}.{} to {}.{}".format(*low, *high)
            raise ClusterError(f"{spoken} of the protocol, and vxgen needs 2.1 or a later 2")
        self.batch_limit = min(cache.max_batch_total_size_bytes or _LARGEST_BATCH, _LARGEST_BATCH)

    def _stub(self, shape: str, method: str) -> Any:
        service, reply = _METHODS[method]
        stub = getattr(self._channel, shape)(
            f"/{service}/{method}", response_deserializer=functools.partial(messages.decode, reply)
        )
        return functools.partial(stub, metadata=self._headers)

    def _request(self, method: str, fields: dict[str, Any]) -> bytes:
        named = "instance_name" in messages.FIELDS[kind := f"{method}Request"]
        return messages.encode(kind, **fields, **{"instance_name": self.instance} if named else {})

    def call(self, method: str, timeout: float = _CALL, **fields: Any) -> Any:
        return self._stub("unary_unary", method)(self._request(method, fields), timeout=timeout)

    def stream(self, method: str, timeout: float | None = None, **fields: Any) -> Any:
        """An iterator of replies, with a `cancel` method."""
        return self._stub("unary_stream", method)(self._request(method, fields), timeout=timeout)

    def write(self, requests: Iterable[dict[str, Any]], timeout: float) -> Any:
        encoded = (messages.encode("WriteRequest", **each) for each in requests)
        return self._stub("stream_unary", "Write")(encoded, timeout=timeout)

    def close(self) -> None:
        self._channel.close()


class Busy(ClusterError):
    """UNAVAILABLE as a status inside a reply. Like the gRPC error, it means "try again"."""


def check(status: Any, what: str) -> None:
    if status.code:
        kind = Busy if status.code == grpc.StatusCode.UNAVAILABLE.value[0] else ClusterError
        raise kind(f"{what}: {status.message[:200]}", lasting=False)


def explain(error: grpc.RpcError) -> ClusterError:
    code = error.code().name
    advice = {
        "UNAUTHENTICATED": "HEADERS",
        "PERMISSION_DENIED": "HEADERS",
        "UNAVAILABLE": "URL",
        "DEADLINE_EXCEEDED": "URL",
    }.get(code)
    text = f"{code}: {(error.details() or '')[:200]}" + f"; check {PREFIX}{advice}" * bool(advice)
    return ClusterError(text, lasting=bool(advice) or code == "UNIMPLEMENTED")
