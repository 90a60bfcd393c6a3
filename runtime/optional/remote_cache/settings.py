"""Which server, if any. Each process that needs the settings reads them, and none stores them.

A flag comes first, then `VX_REMOTE_CACHE_*`, then whatever Turborepo would use.
"""

from __future__ import annotations

import os

from vxgen_runtime.base import given, layout
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.builds.options import switch
from vxgen_runtime.model.hints import Callable
from vxgen_runtime.model.structs import Struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vxgen_runtime.model.workspace import Turbo

PREFIX = "VX_REMOTE_CACHE_"
VERCEL = "https://vercel.com/api"
_TIMEOUT_MS, _FOR_EVER = 5000, 10**6
_OFF = ("0", "false", "no", "off")
# Ours, to Turborepo's name for it as a flag or a variable.
_THEIRS = {
    "URL": "API",
    "TOKEN": "TOKEN",
    "TEAM_ID": "TEAMID",
    "SLUG": "TEAM",
    "SIGNATURE_KEY": "REMOTE_CACHE_SIGNATURE_KEY",
    "READ_ONLY": "REMOTE_CACHE_READ_ONLY",
    "PREFLIGHT": "PREFLIGHT",
    "TIMEOUT_MS": "REMOTE_CACHE_TIMEOUT",
}
# What a build notes once it has given up. Asking first spares each edge the import of HTTP.
DOWN, NO_UPLOADS = "remote down", "remote refuses uploads"


class Settings(Struct):
    url: str
    token: str
    team: str
    slug: str
    signature_key: bytes
    takes_unsigned: bool
    read_only: bool
    preflight: bool
    timeout: float
    as_turborepo: bool

    def worded(self, text: str) -> str:
        return _worded(text, self.as_turborepo)


def _worded(text: str, as_turborepo: bool) -> str:
    """With the names that this user sets them by."""
    for ours, theirs in _THEIRS.items():
        if given.flag(theirs) or (as_turborepo and not os.environ.get(PREFIX + ours)):
            text = text.replace(PREFIX + ours, given.source(theirs))
    return text


def read(turbo: Turbo | None, warn: Callable[[str], None]) -> Settings | None:
    """With our own URL, nothing of Turborepo's is used: its token is for another server."""
    as_turborepo = not os.environ.get(f"{PREFIX}URL")
    theirs = {}
    if as_turborepo:
        from vxgen_runtime.tools import turborepo

        theirs = turborepo.remote_cache(turbo["remote_cache"] if turbo else {})

    def get(name: str) -> str:
        ours = os.environ.get(PREFIX + name, "")
        return (given.flag(_THEIRS[name]) or ours or theirs.get(_THEIRS[name], "")).strip()

    url, token, team, slug = map(get, ("URL", "TOKEN", "TEAM_ID", "SLUG"))
    own_key = os.environ.get(f"{PREFIX}SIGNATURE_KEY", "")
    key = os.fsencode(own_key or theirs.get(_THEIRS["SIGNATURE_KEY"], ""))
    if as_turborepo:
        if not token or theirs.get("ENABLED") == "false":
            return None
        if lack := _lack(turbo, url, team or slug, key, theirs):
            warn(f"the remote cache is off: {lack}")
            return None
    try:
        return Settings(
            url=_address(url or VERCEL),
            token=_token(token),
            team=team,
            slug=slug,
            signature_key=key,
            takes_unsigned=not own_key and theirs.get("SIGNATURE") != "true",
            read_only=switch(f"{PREFIX}READ_ONLY"),
            preflight=(get("PREFLIGHT") or str(not as_turborepo)).lower() not in _OFF,
            timeout=_timeout(get("TIMEOUT_MS")),
            as_turborepo=as_turborepo,
        )
    except ValueError as error:
        raise UserError(_worded(str(error), as_turborepo)) from None


def _lack(turbo: Turbo | None, url: str, team: str, key: bytes, theirs: dict[str, str]) -> str:
    if not url and not (turbo or os.path.exists(layout.TURBO_LINK)):
        return "there is a token, but no turbo.json, so set TURBO_API"
    if not url and not team:
        return "there is a token but no team; set TURBO_TEAM"
    if theirs.get("SIGNATURE") == "true":
        least = 32 if turbo and "longerSignatureKey" in turbo["future_flags"] else 1
        if len(key) < least:
            size = f" of {least} bytes or more" * (least > 1)
            return f"remoteCache.signature needs a TURBO_REMOTE_CACHE_SIGNATURE_KEY{size}"
    return ""


def _address(url: str) -> str:
    scheme, _, rest = url.partition("://")
    host = rest.partition("/")[0]
    if "@" in host:
        raise ValueError(f"{PREFIX}URL must not hold credentials; use {PREFIX}TOKEN")
    is_web = scheme.lower() in ("http", "https")
    if not (is_web and host and _is_plain(url)) or set("?#") & set(url):
        raise ValueError(f"{PREFIX}URL must be a URL such as https://cache.example.com")
    return url.rstrip("/").removesuffix("/v8/artifacts")


def _token(token: str) -> str:
    if not _is_plain(token):
        raise ValueError(f"{PREFIX}TOKEN has a character that a header cannot hold")
    return token


def _timeout(text: str) -> float:
    """Turborepo's is in seconds, and 0 means none."""
    ours = not text or (
        os.environ.get(f"{PREFIX}TIMEOUT_MS") and not given.flag(_THEIRS["TIMEOUT_MS"])
    )
    text = text or str(_TIMEOUT_MS)
    if not (text.isascii() and text.isdigit() and bool(ours) <= int(text) < 10**9):
        unit = "positive number of milliseconds" if ours else "whole number of seconds"
        raise ValueError(f"{PREFIX}TIMEOUT_MS must be a {unit}")
    return int(text) / 1000 if ours else min(int(text), _FOR_EVER) or _FOR_EVER


def _is_plain(text: str) -> bool:
    return text.isascii() and text.isprintable() and " " not in text
