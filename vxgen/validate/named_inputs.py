"""Spells out `$name` in a list of globs, and picks out `^$name`."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from vxgen_runtime.base.report import suggest

from ..problems import Location, Problems

_REFERENCE = re.compile(r"([!^]?)\$([\w-]+)")
_MAX_PATTERNS = 10_000


def expand(
    patterns: Sequence[str],
    named: Mapping[str, Sequence[str]],
    where: Location,
    problems: Problems,
) -> tuple[str, ...]:
    """`^$name` stays as it is. `named` must already be expanded."""
    found: list[str] = []
    for index, pattern in enumerate(patterns):
        match = _REFERENCE.fullmatch(pattern)
        if pattern.startswith(("!^$", "^!$")):
            problems.error(
                where.at(index), "cannot exclude from dependencies; put `!` in the named input"
            )
        elif not match:
            found.append(pattern)
        elif match[2] not in named:
            hint = suggest(match[2], named) or f"; for a file of that name write ./${match[2]}"
            problems.error(
                where.at(index), f'names "{match[2]}", which is not in namedInputs{hint}'
            )
        elif match[1] == "^":
            found.append(pattern)
        elif match[1] and any(each.startswith(("!", "^$")) for each in named[match[2]]):
            problems.error(where.at(index), "can exclude only a named input of plain globs")
        elif len(found) + len(named[match[2]]) > _MAX_PATTERNS:
            problems.error(where.at(index), f"expands to more than {_MAX_PATTERNS:,} patterns")
        else:
            found += [match[1] + each for each in named[match[2]]]
    return tuple(found)


def expand_all(
    named: Mapping[str, Sequence[str]], where: Location, problems: Problems
) -> dict[str, tuple[str, ...]]:
    import graphlib

    def uses(name: str) -> list[str]:
        matches = filter(None, map(_REFERENCE.fullmatch, named[name]))
        return [match[2] for match in matches if match[1] != "^" and match[2] in named]

    done: dict[str, tuple[str, ...]] = dict.fromkeys(named, ())
    try:
        for name in graphlib.TopologicalSorter({n: uses(n) for n in named}).static_order():
            done[name] = expand(named[name], done, where.at(name), problems)
    except graphlib.CycleError as error:
        problems.error(where, f"has a cycle: {' -> '.join(reversed(error.args[1]))}")
    return done


def split(patterns: Sequence[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """(the globs, the names wanted of dependencies)."""
    above = {p for p in patterns if p.startswith("^") and _REFERENCE.fullmatch(p)}
    return tuple(p for p in patterns if p not in above), tuple(sorted(p[2:] for p in above))
