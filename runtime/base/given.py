"""Turborepo's settings that a flag or a `TURBO_*` variable can give.

`vxgen run` hands a flag on to the compiler and the edges as a variable of its own, which wins and
which no task sees.
"""

from __future__ import annotations

import os

from .errors import UserError

FLAG = "VX_FLAG_"


def variables(setting: str) -> tuple[str, str]:
    return FLAG + setting, f"TURBO_{setting}"


def flag(setting: str) -> str:
    return os.environ.get(FLAG + setting, "")


def value(setting: str) -> str:
    """Empty if it is not given. CI sets a variable to nothing when it withholds a secret."""
    return (flag(setting) or os.environ.get(f"TURBO_{setting}", "")).strip()


def source(setting: str) -> str:
    """As the user wrote it."""
    return f"--{setting.lower().replace('_', '-')}" if flag(setting) else f"TURBO_{setting}"


def truth(setting: str) -> bool | None:
    text = value(setting).lower()
    if text not in ("", "0", "1", "false", "true"):
        raise UserError(f"{source(setting)} must be true, false, 1 or 0")
    return text in ("1", "true") if text else None
