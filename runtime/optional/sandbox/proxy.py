"""The HTTP proxy that decides which hosts a sandboxed command may reach."""

from __future__ import annotations

import contextlib
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from urllib.parse import urlsplit

from .policy import Policy

PORT = 3128  # in the sandbox's own network
_MAX_LINE, _MAX_HEADERS = 16384, 200


def allows(policy: Policy, host: str, port: int) -> bool:
    def listed(patterns: tuple[str, ...]) -> bool:
        names = (host.rstrip("."), f"{host.rstrip('.')}:{port}")
        return any(
            each in ("*", name) or (each.startswith("*.") and name.endswith(each[1:]))
            for each in map(str.lower, patterns)
            for name in names
        )

    return not listed(policy.denied_domains) and listed(policy.allowed_domains)


def variables(policy: Policy) -> dict[str, str]:
    own = "localhost,127.0.0.1,::1" if policy.listen and not allows(policy, "localhost", 0) else ""
    found = {
        **dict.fromkeys(("http_proxy", "https_proxy"), f"http://127.0.0.1:{PORT}"),
        "no_proxy": own,
    }
    return (
        found | {name.upper(): value for name, value in found.items()} | {"NODE_USE_ENV_PROXY": "1"}
    )


def _carry(read: Callable[[int], bytes], sink: socket.socket) -> None:
    with contextlib.suppress(OSError, ValueError):
        while data := read(65536):
            sink.sendall(data)
        sink.shutdown(socket.SHUT_WR)


@contextlib.contextmanager
def serve(path: str, policy: Policy) -> Iterator[list[str]]:
    """Yields the list that gathers the hosts that it refuses."""
    refused: list[str] = []
    if not policy.allowed_domains:
        yield refused
        return

    class Handler(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            with contextlib.suppress(OSError, ValueError), self.request.makefile("rb") as stream:
                method, target, version = stream.readline(_MAX_LINE).decode("latin-1").split()
                headers: list[bytes] = []
                while (line := stream.readline(_MAX_LINE)).strip() and len(headers) < _MAX_HEADERS:
                    headers += [line] * (not line.lower().startswith((b"connection:", b"proxy-")))
                url = urlsplit(f"//{target}" if method == "CONNECT" else target)
                host, port = url.hostname or "", url.port or 80
                if not allows(policy, host, port):
                    refused.append(f"{host}:{port}")
                    self.request.sendall(
                        b"HTTP/1.1 403 Not in allowedDomains\r\nContent-Length: 0\r\n\r\n"
                    )
                    return
                with socket.create_connection((host, port), timeout=30) as outer:
                    outer.settimeout(None)
                    if method == "CONNECT":
                        self.request.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
                    else:  # one request a connection, or the next could name another host
                        path = (url.path or "/") + f"?{url.query}" * bool(url.query)
                        first = f"{method} {path} {version}\r\n"
                        head = [first.encode("latin-1"), *headers, b"Connection: close\r\n\r\n"]
                        outer.sendall(b"".join(head))
                    threading.Thread(target=_carry, args=(stream.read1, outer), daemon=True).start()
                    _carry(outer.recv, self.request)
                    self.request.shutdown(socket.SHUT_RDWR)

    with socketserver.ThreadingUnixStreamServer(path, Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield refused
        finally:
            server.shutdown()
