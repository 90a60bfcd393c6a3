"""Turborepo's settings that a flag, a `TURBO_*` variable or a `config.json` can give.

`vxgen run` hands a flag on to the compiler and the edges as a variable of its own, which wins and
which no task sees.
"""

from __future__ import annotations

import os

from . import turbo_config
from .errors import UserError

FLAG = "VX_FLAG_"
STAND_IN = "STAND_IN"  # the flag that `vxgen-turbo` always gives


def variables(setting: str) -> tuple[str, str]:
    return FLAG + setting, f"TURBO_{setting}"


def flag(setting: str) -> str:
    return os.environ.get(FLAG + setting, "")


def value(setting: str) -> str:
    """Empty if it is not given. CI sets a variable to nothing when it withholds a secret."""
    text = (flag(setting) or os.environ.get(f"TURBO_{setting}", "")).strip()
    return text or turbo_config.find(setting)[0]


def source(setting: str) -> str:
    """As the user wrote it."""
    if flag(setting):
        return f"--{setting.lower().replace('_', '-')}"
    name = f"TURBO_{setting}"
    return name if os.environ.get(name) else turbo_config.find(setting)[1] or name


def truth(setting: str) -> bool | None:
    text = value(setting).lower()
    if text not in ("", "0", "1", "false", "true"):
        raise UserError(f"{source(setting)} must be true, false, 1 or 0")
    return text in ("1", "true") if text else None
