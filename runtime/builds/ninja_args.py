"""Reads what was asked for from Ninja's command line."""

from __future__ import annotations

import os

_WITH_VALUE, _WITHOUT_VALUE = "Cdfjklw", "v"


def canonical(target: str) -> str:
    """Ninja takes a target for a path, and tidies it."""
    return os.path.normpath("/" + target.lstrip("/") if target.startswith("/") else target)


def requested(argv: list[str]) -> list[str] | None:
    """None if this is not a command line that we understand in full."""
    if not argv or not os.path.basename(argv[0]).startswith("ninja"):
        return None
    targets: list[str] = []
    rest = iter(argv[1:])
    for word in rest:
        if word == "--":
            targets += rest
        elif word in ("--verbose", "--quiet") or word.startswith("--status="):
            continue
        elif word == "--status":
            next(rest, None)
        elif word.startswith("-"):
            option = word[1:].lstrip(_WITHOUT_VALUE)
            if option and option[0] not in _WITH_VALUE:
                return None
            if len(option) == 1:
                next(rest, None)
        else:
            targets.append(word)
    return [canonical(target) for target in targets]


def as_flags_of_run(argv: list[str]) -> list[str]:
    """Ninja's `-j`, for `vxgen run`."""
    pairs = zip(argv, [*argv[1:], ""], strict=True)
    given = [word[2:] or after for word, after in pairs if word.startswith("-j")]
    return [f"--concurrency={each}" for each in given[-1:] if each.isdigit() and int(each)]
