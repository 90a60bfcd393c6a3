"""Text as any editor saves it."""

from __future__ import annotations

import codecs
import re

from vxgen_runtime.base.errors import UserError

MAX_DEPTH = 64
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(data: bytes) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    unmarked = {0: "utf-16-be", 1: "utf-16-le"}.get(data[:2].find(b"\0"))
    return marked or unmarked or "utf-8-sig"


def decode(path: str, data: bytes) -> str:
    """With no byte-order mark, and with LF line endings."""
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise UserError(f"{path}:{line}: is not valid UTF-8; save the file as UTF-8") from None
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    if "<<<<<<<" in text and (marker := re.search(r"^<{7}( |$)", text, re.MULTILINE)):
        line = text.count("\n", 0, marker.start()) + 1
        raise UserError(f"{path}:{line}: has a merge conflict marker")
    return text
