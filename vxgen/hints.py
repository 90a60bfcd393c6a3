"""What the user may have meant."""

from __future__ import annotations

from vxgen_runtime.base.report import printable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable


def suggest(word: str, choices: Iterable[str]) -> str:
    import difflib

    by_case = {choice.lower(): choice for choice in sorted(choices)}
    close = difflib.get_close_matches(word.lower(), by_case, n=1, cutoff=0.65)
    return f'; did you mean "{printable(by_case[close[0]])}"?' if close else ""
