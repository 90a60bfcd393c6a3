"""`exec.env.files`, read as Node's `dotenv` and `dotenv-expand` read them."""

from __future__ import annotations

import io
import os
import re

from ..base import storage
from ..base.errors import UserError

_LARGEST = 1 << 20
_VARIABLE = re.compile(r"\\(\$)|\$([A-Za-z_]\w*)|\$\{(\w+)(?:(:?[-+])([^{}]*))?\}", re.ASCII)


def read(paths: tuple[str, ...], given: dict[str, str]) -> dict[str, str]:
    """The first file to set a variable wins, unless it is `given`."""
    found: dict[str, str] = {}
    for path in filter(os.path.isfile, paths):
        from dotenv.parser import parse_stream

        if os.path.getsize(path) > _LARGEST:
            raise UserError(f"{path}: is larger than the limit of 1 MB")
        data = storage.read(path) or b""
        try:
            is_wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
            text = data.decode("utf-16" if is_wide else "utf-8-sig").replace("\0", "")
        except UnicodeError:
            raise UserError(f"{path}: is not valid UTF-8; save the file as UTF-8") from None
        pairs = ((each.key, each.value) for each in parse_stream(io.StringIO(text)))
        found = {key: value for key, value in pairs if key and value is not None} | found
    done = dict(given)

    def value(name: str) -> str | None:
        if name not in done and name in found:
            done[name] = ""  # in case it names itself
            done[name] = _VARIABLE.sub(expand, found[name])[:_LARGEST]
        return done.get(name)

    def expand(match: re.Match[str]) -> str:
        known, sign = value(match[2] or match[3] or ""), match[4] or ""
        is_set = bool(known) if ":" in sign else known is not None
        if sign and is_set == sign.endswith("+"):
            return _VARIABLE.sub(expand, match[5])
        return match[1] or ("" if sign.endswith("+") else known or "")

    try:
        return {name: value(name) or "" for name in found if name not in given}
    except RecursionError:
        raise UserError("its env files have too long a chain of variables") from None
