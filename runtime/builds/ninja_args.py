"""Reads what was asked for from Ninja's command line."""

from __future__ import annotations

import os

from ..model.structs import Struct

_WITH_VALUE, _WITHOUT_VALUE = "Cdfjklw", "v"


def canonical(target: str) -> str:
    """Ninja takes a target for a path, and tidies it."""
    return os.path.normpath("/" + target.lstrip("/") if target.startswith("/") else target)


class Asked(Struct):
    targets: list[str] | None  # None if this is not a command line that we understand in full
    jobs: int  # 0 if it sets no limit
    keeps_going: bool


def parse(argv: list[str]) -> Asked:
    is_clear = bool(argv) and os.path.basename(argv[0]).startswith("ninja")
    targets, values, rest = list[str](), dict[str, str](), iter(argv[1:])
    for word in rest:
        if word == "--":
            targets += rest
        elif word in ("--verbose", "--quiet") or word.startswith("--status="):
            continue
        elif word == "--status":
            next(rest, None)
        elif not word.startswith("-"):
            targets.append(word)
        elif option := word[1:].lstrip(_WITHOUT_VALUE):
            if option[0] in _WITH_VALUE:
                values[option[0]] = option[1:] or next(rest, "")
            else:
                is_clear = False
    return Asked(
        targets=[*map(canonical, targets)] if is_clear else None,
        jobs=int(values["j"]) if values.get("j", "").isdecimal() else 0,
        keeps_going="k" in values,
    )
