"""Which git-ignored files a pattern names, and so gets, however the ignore rule is written.

`.env.local`, `.env*` and `generated/**` name theirs. `**` and `src/**` only sweep them up.
"""

from __future__ import annotations

from ..model.hints import Iterable
from . import globs
from .globs import State
from .ignore import Rules


def _ignores_all(folder: str, rules: Rules) -> bool:
    return rules.matches(f"{folder}\x01\x02\x03", False)  # a name that only `*` matches


def at_entry(state: State, folder: str, name: str, rules: Rules) -> State:
    """Where the patterns that name this ignored entry stand after it."""

    def names_it(segment: str) -> bool:
        if segment[0] not in "*?":
            return True
        # `**/*.js` wants the scripts among the sources, and not those in a folder of products.
        return bool(segment.strip("*?")) and not _ignores_all(folder, rules)

    return state.by_name(name, names_it)


def at_contents(above: State, folder: str, rules: Rules) -> State | None:
    """The patterns that name this folder ("a/b/"), if a rule such as `b/*` ignores all in it."""
    named = above.by_name(folder[:-1].rpartition("/")[2], globs.starts_plainly)
    return named if named.alive and not rules.buried and _ignores_all(folder, rules) else None


def left_empty(patterns: tuple[str, ...], reached: Iterable[State]) -> tuple[str, ...]:
    """Those that name a folder and matched nothing, which can only mean its ignored files."""
    empty = {
        pattern for pattern in globs.unmatched(patterns, reached) if all(globs.prefixes([pattern]))
    }
    return tuple(p for p in patterns if p in empty or p[0] == "!") if empty else ()
