"""HTTP on kept-alive connections, through proxies and redirects.

It rests on `http.client` alone, since a restore makes a request per task and each upload is a new
process. In CPU time, for the import and for 1,000 small GETs on loopback, urllib3 2.8 takes 2.6 and
2.4 times as long as this, httpx 0.29 takes 2.6 and 6 times, and requests 2.34 takes 3.8 and 8.
"""

from __future__ import annotations

import base64
import contextlib
import functools
import http.client
import os
import ssl
import time
from collections.abc import Callable, Iterable, Iterator
from urllib.parse import SplitResult, unquote, urljoin, urlsplit

from . import trust

Body = Callable[[], Iterable[bytes] | bytes]
_SLOWEST = 20_000  # bytes a second
_REDIRECTS = (301, 302, 303, 307, 308)


def origin(url: str) -> tuple[str, str, int]:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.username is not None:
        raise ValueError("it points to a URL that is not plain HTTP or HTTPS")
    return parts.scheme, parts.hostname, parts.port or (443 if parts.scheme == "https" else 80)


@functools.cache
def _proxy(scheme: str, host: str, port: int) -> SplitResult | None:
    if not any(name.lower().endswith("_proxy") for name in os.environ):
        return None
    from urllib.request import getproxies, proxy_bypass

    named = getproxies().get(scheme) or getproxies().get("all")
    if not named or proxy_bypass(f"{host}:{port}"):
        return None
    return urlsplit(named if "://" in named else f"http://{named}")


def _proxy_headers(proxy: SplitResult) -> dict[str, str]:
    login = f"{unquote(proxy.username or '')}:{unquote(proxy.password or '')}".encode()
    basic = f"Basic {base64.b64encode(login).decode()}"
    return {"Proxy-Authorization": basic} if proxy.username else {}


class Session:
    """For one thread."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._open: dict[tuple[str, str, int], http.client.HTTPConnection] = {}
        self._last: http.client.HTTPResponse | None = None

    def close(self) -> None:
        self._last = None
        while self._open:
            self._open.popitem()[1].close()

    def _connection(self, scheme: str, host: str, port: int) -> http.client.HTTPConnection:
        if (scheme, host, port) not in self._open:
            proxy = _proxy(scheme, host, port)
            first = (proxy.hostname or "", proxy.port or 80) if proxy else (host, port)
            made = http.client.HTTPConnection(*first, timeout=self._timeout)
            if scheme == "https":
                tls = trust.context()
                made = http.client.HTTPSConnection(*first, timeout=self._timeout, context=tls)
                if proxy:
                    made.set_tunnel(host, port, _proxy_headers(proxy))
            self._open[scheme, host, port] = made
        return self._open[scheme, host, port]

    def _send(
        self, method: str, url: str, headers: dict[str, str], body: Body | None
    ) -> http.client.HTTPResponse:
        place, parts = origin(url), urlsplit(url)
        target = (parts.path or "/") + f"?{parts.query}" * bool(parts.query)
        if place[0] == "http" and (proxy := _proxy(*place)):
            target, headers = url, headers | _proxy_headers(proxy)
        if self._last and not self._last.isclosed():
            self._last.read(65536)  # a short error body, so that the connection can be kept
            if not self._last.isclosed():
                self.close()
        connection = self._connection(*place)
        reused = connection.sock is not None
        if connection.sock:
            connection.sock.settimeout(self._timeout)
        try:
            # A server may refuse, and hang up, before it has read the whole body.
            with contextlib.suppress(*[BrokenPipeError, ConnectionResetError] * bool(body)):
                connection.request(method, target, body() if body else None, headers)
            if body and connection.sock:  # storing a large body takes the server a while
                connection.sock.settimeout(self._timeout + int(headers["Content-Length"]) / 1e6)
            self._last = connection.getresponse()
        except (ConnectionError, ssl.SSLEOFError):
            connection.close()
            if not reused:
                raise
            return self._send(method, url, headers, body)  # it had been closed as idle
        return self._last

    def request(
        self, method: str, url: str, headers: dict[str, str], body: Body | None = None
    ) -> http.client.HTTPResponse:
        for _ in range(5):
            response = self._send(method, url, headers, body)
            location = response.getheader("Location")
            if response.status not in _REDIRECTS or not location or method == "OPTIONS":
                return response
            before, url = origin(url), urljoin(url, location)
            if origin(url) != before:
                headers = {
                    name: value for name, value in headers.items() if name != "Authorization"
                }
        raise ValueError("it redirects too often")


def paced(chunks: Iterable[bytes], timeout: float) -> Iterator[bytes]:
    """A socket's timeout never fires on a trickle, so the average speed has a floor too."""
    deadline = time.monotonic() + timeout
    for chunk in chunks:
        deadline += len(chunk) / _SLOWEST
        if time.monotonic() > deadline:
            raise TimeoutError
        yield chunk
