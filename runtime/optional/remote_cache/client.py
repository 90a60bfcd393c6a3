"""The `/v8/artifacts` routes. Whatever goes wrong is a miss, with one warning per build."""

from __future__ import annotations

import base64
import hmac
import json
import os
import ssl
import time
from collections.abc import Callable, Iterator, Sequence
from http.client import HTTPException, HTTPResponse, IncompleteRead
from typing import TypeVar
from urllib.parse import urlencode, urljoin

from vxgen_runtime.base import digest
from vxgen_runtime.base.errors import describe
from vxgen_runtime.builds.build import Build
from vxgen_runtime.cache import seal
from vxgen_runtime.cache.store import Store
from vxgen_runtime.cache.tar import BadArchive

from . import http
from .settings import DOWN, NO_UPLOADS, PREFIX, Settings

Warn = Callable[[str], None]
Connect = Callable[[Warn], "Client"]

T = TypeVar("T")
_BATCH, _STRIKES, _MAX_REPLY = 500, 3, 16 << 20
_HAS_IT_ALREADY = (409, 412)  # from a server that does not overwrite
_ADVICE = {
    400: f"does not understand the request; most servers need {PREFIX}TEAM_ID or {PREFIX}SLUG",
    401: f"does not accept the token; check {PREFIX}TOKEN",
    402: "is over its usage limit",
    403: f"denies access; check the token's rights and {PREFIX}TEAM_ID",
    413: "finds an artifact too large; raise the server's limit, or narrow the task's outputs",
    507: "is full; free some space on the server",
}


class _Fault(Exception):
    """`stops` is what to give up for the rest of the build, if anything."""

    def __init__(self, topic: str, text: str, stops: str = "") -> None:
        self.topic, self.text, self.stops = topic, text, stops


def _down(text: str) -> _Fault:
    return _Fault("down", text, DOWN)


def _chunks(fd: int) -> Iterator[bytes]:
    at = 0
    while chunk := os.pread(fd, digest.CHUNK // 4, at):
        at += len(chunk)
        yield chunk


class Client:
    """For one thread. What it learns of the server, the whole build learns."""

    def __init__(self, settings: Settings, build: Build, warn: Callable[[str], None]) -> None:
        self._settings, self._build, self._warn = settings, build, warn
        self._session = http.Session(settings.timeout)
        query = urlencode(
            {k: v for k, v in (("teamId", settings.team), ("slug", settings.slug)) if v}
        )
        self._query = f"?{query}" * bool(query)
        self._login = {"Authorization": f"Bearer {settings.token}"} if settings.token else {}

    def _tag(self, key: str, fd: int) -> str:
        signer = hmac.new(self._settings.signature_key, digestmod="sha256")
        for field in (b"artifact-signature:v2", key.encode(), self._settings.team.encode()):
            signer.update(len(field).to_bytes(8, "little") + field)
        signer.update(os.fstat(fd).st_size.to_bytes(8, "little"))
        for chunk in _chunks(fd):
            signer.update(chunk)
        return base64.b64encode(signer.digest()).decode()

    def _presigned(
        self, method: str, url: str, headers: dict[str, str]
    ) -> tuple[str, dict[str, str]]:
        if self._settings.preflight and not self._build.noted("no preflight"):
            asking = {
                "Access-Control-Request-Method": method,
                "Access-Control-Request-Headers": ", ".join(headers),
            }
            try:
                response = self._session.request("OPTIONS", url, self._login | asking)
            except (ConnectionResetError, HTTPException):  # a firewall may hang up on this method
                self._session.close()
                response = None
            if response and response.status < 400 and (location := response.getheader("Location")):
                listed = response.getheader("Access-Control-Allow-Headers", "")
                allowed = listed.lower().replace(",", " ").split()
                there = urljoin(url, location)
                moved = response.status >= 300 and http.origin(there) == http.origin(url)
                if not (moved or "authorization" in allowed):
                    headers = {k: v for k, v in headers.items() if k != "Authorization"}
                return there, headers
            self._build.first("no preflight")
        return url, headers

    def _request(
        self, method: str, key: str, headers: dict[str, str], body: http.Body | None = None
    ) -> HTTPResponse:
        url = f"{self._settings.url}/v8/artifacts{'/' * bool(key)}{key}{self._query}"
        headers = self._login | headers
        url, headers = self._presigned(method, url, headers) if key else (url, headers)
        response = self._session.request(method, url, headers, body)
        if response.status == 429 or (response.status >= 500 and response.status not in (501, 507)):
            time.sleep(0.1)
            response = self._session.request(method, url, headers, body)
        status = response.status
        if (
            status < 300
            or (status in _HAS_IT_ALREADY if method == "PUT" else status == 404)
            or (not key and status not in (401, 402))
        ):
            return response
        text = f"{_ADVICE.get(status, 'is failing; look at its logs')} (HTTP {status})"
        if status == 403 and method == "PUT":
            text = f"denies uploads (HTTP 403); if that is meant, set {PREFIX}READ_ONLY=1"
        if status == 429 or (status >= 500 and status != 507):
            struck_out = not any(self._build.first(f"strike {n}") for n in range(_STRIKES - 1))
            raise _Fault("5xx", text, DOWN * struck_out)
        stops = "" if status == 413 else NO_UPLOADS if method == "PUT" and status != 401 else DOWN
        raise _Fault(str(status), text, stops)

    def _guarded(self, work: Callable[[], T], otherwise: T) -> T:
        if self._build.noted(DOWN):
            return otherwise
        try:
            return work()
        except _Fault as caught:
            fault = caught
        except TimeoutError:
            limit = f"{self._settings.timeout:g} s"
            fault = _down(f"timed out after {limit}; check the server, or raise {PREFIX}TIMEOUT_MS")
        except IncompleteRead:
            fault = _Fault("cut", "cut a download short; check the server and any proxy")
        except ssl.SSLCertVerificationError as error:
            why = error.verify_message
            fault = _down(f"has a certificate that is not trusted ({why}); set SSL_CERT_FILE")
        except (OSError, HTTPException, ValueError) as error:
            # An HTTP error's text may quote a signed URL.
            why = type(error).__name__ if isinstance(error, HTTPException) else describe(error)
            fault = _down(f"cannot be used ({why}); check {PREFIX}URL")
        self._session.close()
        if fault.stops:
            self._build.first(fault.stops)
        if self._build.first(f"warned of {fault.topic}"):
            text = self._settings.worded(fault.text)
            self._warn(f"the remote cache {text}{'. It is now off' * (fault.stops == DOWN)}")
        return otherwise

    def absent(self, keys: Sequence[str]) -> set[str] | None:
        """Those that the server says it lacks. None if it has no batch route."""

        def ask() -> set[str] | None:
            found: set[str] = set()
            for at in range(0, len(keys), _BATCH):
                data = json.dumps({"hashes": keys[at : at + _BATCH]}).encode()
                headers = {"Content-Type": "application/json", "Content-Length": str(len(data))}
                response = self._request("POST", "", headers, data.__bytes__)
                try:
                    reply = json.loads(b"".join(self._body(response, _MAX_REPLY)))
                except (ValueError, RecursionError):
                    return None
                if response.status != 200 or not isinstance(reply, dict):
                    return None
                found.update(key for key in keys[at : at + _BATCH] if reply.get(key, True) is None)
            return found

        return self._guarded(ask, None)

    def has(self, key: str) -> bool:
        return self._guarded(lambda: self._request("HEAD", key, {}).status == 200, False)

    def _paced(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        return http.paced(chunks, self._settings.timeout)

    def _body(self, response: HTTPResponse, limit: int) -> Iterator[bytes]:
        for chunk in self._paced(iter(lambda: response.read1(digest.CHUNK), b"")):
            if (limit := limit - len(chunk)) < 0:
                raise _Fault("large", "sent more than the local cache may hold; see cacheMaxSize")
            yield chunk
        if response.length:
            raise IncompleteRead(b"")
        response.close()

    def download(self, key: str, store: Store) -> int:
        """Its size, or 0 for a miss. It enters the store only once it is verified."""

        def fetch() -> int:
            response = self._request("GET", key, {})
            if response.status == 404:
                return 0
            with store.create(key) as file:
                for chunk in self._body(response, store.max_size):
                    file.write(chunk)
                tag = response.getheader("x-artifact-tag", "").encode()
                checks = self._settings.signature_key and (tag or not self._settings.takes_unsigned)
                if checks and not hmac.compare_digest(tag, self._tag(key, file.fd).encode()):
                    raise _Fault(
                        "tag",
                        f"sent an artifact with a bad or missing signature;"
                        f" all who write to it need the same {PREFIX}SIGNATURE_KEY and team",
                    )
                try:
                    seal.check(file.fd, key)
                except BadArchive as error:
                    raise _Fault(
                        str(error),
                        f"sent an artifact that is not used, as {error}; check who can write to it",
                    ) from None
                return os.fstat(file.fd).st_size

        return self._guarded(fetch, 0)

    def upload(self, key: str, fd: int, duration_ms: int) -> bool:
        headers = {
            "Content-Type": "application/octet-stream",
            "Content-Length": str(os.fstat(fd).st_size),
            "x-artifact-duration": str(duration_ms),
            **({"x-artifact-tag": self._tag(key, fd)} if self._settings.signature_key else {}),
        }

        def put() -> bool:
            return bool(self._request("PUT", key, headers, lambda: self._paced(_chunks(fd))))

        return not self._build.noted(NO_UPLOADS) and self._guarded(put, False)
