"""`VX_REMOTE_EXEC_*`."""

from __future__ import annotations

import os
import re
from urllib.parse import urlsplit

from vxgen_runtime.base.errors import UserError
from vxgen_runtime.model.structs import Struct

PREFIX = "VX_REMOTE_EXEC_"
_PORTS = {"grpc": 80, "grpcs": 443}


class ClusterError(Exception):
    """The cluster's fault, as against the task's. `lasting` if the next task would meet it too."""

    def __init__(self, text: str, lasting: bool = True) -> None:
        super().__init__(text)
        self.lasting = lasting


class Settings(Struct):
    address: str
    tls: bool
    pem: tuple[bytes | None, ...]  # authority, client key, client certificate
    headers: tuple[tuple[str, str], ...]
    instance: str
    platform: tuple[tuple[str, str], ...]
    path: str
    host_usr: bool
    falls_back: bool


def _get(name: str, *choices: str) -> str:
    """The first of the `choices` is the default."""
    value = os.environ.get(PREFIX + name, "").strip() or (*choices, "")[0]
    if choices and value not in choices:
        raise UserError(f"{PREFIX}{name} must be {' or '.join(choices)}")
    return value


def _pairs(name: str) -> list[tuple[str, str]]:
    found = [each.strip().partition("=") for each in _get(name).split(",") if each.strip()]
    if not all(key and sign for key, sign, _ in found):
        raise UserError(f"{PREFIX}{name} must be a list such as name=value,name=value")
    return [(key.strip(), value.strip()) for key, _, value in found]


def _file(name: str) -> bytes | None:
    if not _get(name):
        return None
    with open(_get(name), "rb") as file:
        return file.read()


def read() -> Settings:
    try:
        url = urlsplit(_get("URL"))
        address = url.netloc if url.port else f"{url.netloc}:{_PORTS.get(url.scheme)}"
        if url.scheme not in _PORTS or not url.hostname or "@" in url.netloc or url.path.strip("/"):
            raise ValueError
    except ValueError:
        raise UserError(
            f"{PREFIX}URL must be grpcs://HOST[:PORT] or grpc://HOST[:PORT], with no credentials"
        ) from None
    headers = tuple((key.lower(), value) for key, value in _pairs("HEADERS"))
    if not all(re.fullmatch(r"[a-z0-9_.-]+=[ -~]*", f"{key}={value}") for key, value in headers):
        raise UserError(f"{PREFIX}HEADERS has a character that a header cannot hold")
    return Settings(
        address=address,
        tls=url.scheme == "grpcs",
        pem=tuple(map(_file, ("CA_FILE", "KEY_FILE", "CERT_FILE"))),
        headers=headers,
        instance=_get("INSTANCE"),
        platform=tuple(sorted(_pairs("PLATFORM"))),
        path=_get("PATH") or "/usr/local/bin:/usr/bin:/bin",
        host_usr=_get("LAYOUT", "image", "host-usr") == "host-usr",
        falls_back=_get("FALLBACK", "local", "fail") == "local",
    )
