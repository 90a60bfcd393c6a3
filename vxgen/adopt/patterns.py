"""Other tools' globs, in our terms."""

from __future__ import annotations

import re
from collections.abc import Iterable


def exclusions_last(patterns: Iterable[str]) -> list[str]:
    """In Turborepo and Nx an exclusion wins wherever it stands."""
    return sorted(dict.fromkeys(patterns), key=lambda each: each.startswith("!"))


def braced(pattern: str) -> str:
    def braces(match: re.Match[str]) -> str:
        return (
            f"{{{match[2].replace('|', ',')}{',' * (match[1] == '?')}}}"
            if "|" in match[2] or match[1] == "?"
            else match[2]
        )

    return re.sub(r"([?@+])\(([^()/]*)\)", braces, pattern)
