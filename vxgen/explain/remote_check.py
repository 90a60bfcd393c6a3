"""`vxgen cache check`."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator

from vxgen_runtime.base import digest, given
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.report import duration
from vxgen_runtime.builds.context import Context
from vxgen_runtime.cache import seal
from vxgen_runtime.cache.local import REMOTE_READ, REMOTE_WRITE
from vxgen_runtime.cache.store import Store
from vxgen_runtime.optional.remote_cache import faults, settings
from vxgen_runtime.optional.remote_cache.client import Remote
from vxgen_runtime.optional.remote_cache.faults import Fault
from vxgen_runtime.optional.remote_cache.settings import PREFIX

_SIZE = 64 << 10
#: Whoever may write leaves an entry here, so that one who may only read has something to read.
_STANDING = digest.of_fields("vxgen cache check")


def _settings(context: Context) -> settings.Settings:
    said: list[str] = []
    planned = context.plan.settings
    if found := settings.read(planned.turbo, said.append, planned.version):
        return found
    usual = f"there is no remote cache; set {PREFIX}URL, or TURBO_TOKEN and TURBO_TEAM"
    if planned.turbo and planned.turbo["remote_cache"].get("enabled") is False:
        usual = "the remote cache is off: turbo.json has remoteCache.enabled set to false"
    raise UserError(*said or [usual])


class Check:
    def __init__(self, context: Context, folder: str) -> None:
        """`folder` is for the entries on their way."""
        self._settings, uses = _settings(context), context.options.cache
        self._reads = REMOTE_READ in uses
        self._writes = REMOTE_WRITE in uses and not self._settings.read_only
        if context.options.no_cache or not (self._reads or self._writes):
            raise UserError("the remote cache is off: see VX_NO_CACHE and TURBO_CACHE")
        self._remote, self._store = Remote(self._settings, context.build), Store(folder, 2 * _SIZE)
        self.has_failed = self._is_hopeless = False

    def lines(self) -> Iterator[tuple[str, str]]:
        """Each with its label."""
        found, sources = self._settings, self._settings.sources
        yield "Remote", f"{found.url}, from {sources.get('URL', 'the defaults')}"
        for label, name, value in (("Team", "TEAM_ID", found.team), ("Slug", "SLUG", found.slug)):
            if value:
                unsent = ", not sent: it lacks team_" * (label == "Team" and not found.sends_team)
                yield label, f"{value}, from {sources[name]}{unsent}"
        key = sources.get("SIGNATURE_KEY")
        yield "Signing", f"with the key in {key}" if key else "off"
        yield "Login", self._tried(self._remote.transport.login)
        if self._is_hopeless:
            return
        if endpoint := self._remote.transport.endpoint:
            yield "Store", endpoint
        key = os.urandom(16).hex()
        asked = self._tried(self._lookup) if self._reads else ""
        if self._is_hopeless:
            yield "Write", "not tried"
            yield "Read", asked
            return
        self.has_failed = False  # what follows decides
        yield "Write", self._tried(lambda: self._write(key)) if self._writes else self._unwritten()
        is_written = self._writes and not self.has_failed
        if not self._reads:
            yield "Read", "not tried, as TURBO_CACHE does not allow it"
        else:
            yield "Read", self._tried(lambda: self._read(key if is_written else _STANDING))

    def _unwritten(self) -> str:
        theirs = "CACHE" if given.value("CACHE") else "REMOTE_CACHE_READ_ONLY"
        source = f"{PREFIX}READ_ONLY" if self._settings.read_only else given.source(theirs)
        return f"not tried, as {source} forbids it"

    def _tried(self, work: Callable[[], str]) -> str:
        try:
            return work()
        except Fault as fault:
            self._remote.transport.close()
            self.has_failed, self._is_hopeless = True, fault.kind in faults.UNANSWERED
            text = f"no: the remote cache {self._settings.worded(fault.text)}"
            doubt = ". It may only lack the test entry: run this once with write access"
            return text + doubt * (fault.kind == faults.LIKELY_MISS)

    def _lookup(self) -> str:
        """It makes the connection, so that the times that follow are those of a build."""
        self._remote.download(os.urandom(16).hex(), self._store)
        return ""

    def _upload(self, key: str) -> None:
        with self._store.create(key) as file:
            file.write(seal.sealed(key, os.urandom(_SIZE)))
            self._remote.upload(key, file.fd, 0)

    def _write(self, key: str) -> str:
        began = time.monotonic()
        self._upload(key)
        text = _took(began)
        self._upload(_STANDING)
        return text

    def _read(self, key: str) -> str:
        began = time.monotonic()
        if self._remote.download(key, self._store):
            return _took(began)
        if key == _STANDING:
            return f"a miss in {_since(began)}; no writer has run this check, or the URL is wrong"
        raise Fault(faults.FAILING, "accepted an upload, but does not have it; look at its logs")


def _since(began: float) -> str:
    return duration(max((time.monotonic() - began) * 1000, 1))


def _took(began: float) -> str:
    return f"yes, {_SIZE >> 10} KB in {_since(began)}"
