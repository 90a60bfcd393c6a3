"""`VX_REMOTE_CACHE_*`. They are read by each process that needs them, and stored nowhere."""

from __future__ import annotations

import os

from ..base.errors import UserError
from ..base.structs import Struct
from ..state.build import switch

PREFIX = "VX_REMOTE_CACHE_"
_TIMEOUT_MS = 5000
# What a build notes once it has given up. Asking first spares each edge the import of HTTP.
DOWN, NO_UPLOADS = "remote down", "remote refuses uploads"


class Settings(Struct):
    url: str
    token: str
    team: str
    slug: str
    signature_key: bytes
    read_only: bool
    timeout: float


def read() -> Settings:
    def get(name: str) -> str:
        return os.environ.get(PREFIX + name, "").strip()

    url, timeout, token = get("URL"), get("TIMEOUT_MS") or str(_TIMEOUT_MS), get("TOKEN")
    scheme, _, rest = url.partition("://")
    host = rest.partition("/")[0]
    if "@" in host:
        raise UserError(f"{PREFIX}URL must not hold credentials; use {PREFIX}TOKEN")
    if (
        scheme.lower() not in ("http", "https")
        or not host
        or not _is_plain(url)
        or set("?#") & set(url)
    ):
        raise UserError(f"{PREFIX}URL must be a URL such as https://cache.example.com")
    if not _is_plain(token):
        raise UserError(f"{PREFIX}TOKEN has a character that a header cannot hold")
    if not (timeout.isascii() and timeout.isdigit() and 0 < int(timeout) < 10**9):
        raise UserError(f"{PREFIX}TIMEOUT_MS must be a positive number of milliseconds")
    return Settings(
        url=url.rstrip("/").removesuffix("/v8/artifacts"),
        token=token,
        team=get("TEAM_ID"),
        slug=get("SLUG"),
        signature_key=os.fsencode(os.environ.get(f"{PREFIX}SIGNATURE_KEY", "")),
        read_only=switch(f"{PREFIX}READ_ONLY"),
        timeout=int(timeout) / 1000,
    )


def _is_plain(text: str) -> bool:
    return text.isascii() and text.isprintable() and " " not in text
