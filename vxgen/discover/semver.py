"""Versions and ranges as npm reads them, which is loosely. A test holds this to npm's `semver`.

Of 1,000 ranges that the test draws, many of them odd, the node-semver 0.9 package reads 108
otherwise than npm does, and semantic_version 2.10 reads 800 so.
"""

from __future__ import annotations

import functools
import operator
import re
from typing import NamedTuple

_NUMBER, _WORDS = "[0-9]{1,16}", r"[0-9A-Za-z-]+(?:\.[0-9A-Za-z-]+)*"
_PART = rf"({_NUMBER}|[xX*])"
_PARTIAL = rf"[v= ]*{_PART}(?:\.{_PART}(?:\.{_PART}(?:-?({_WORDS}))?)?)?"
_BUILD = re.compile(rf"\+{_WORDS}")
_VERSION = re.compile(rf"[v=\s]*({_NUMBER})\.({_NUMBER})\.({_NUMBER})(?:-?({_WORDS}))?")
_TERM = re.compile(rf"(\^|~>?|[<>]?=?){_PARTIAL}")
_SPAN = re.compile(rf"{_PARTIAL} - {_PARTIAL}")
_GAP = re.compile(r"(?<=[<>=]) (?=[v= ]{0,8}[0-9xX*])|(?<=[~^]) |(?<=~>) ")
_WILD = re.compile(r"[\^~<>=v]*[xX*]")
_LONGEST = 256
_COMPARE = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    ">=": operator.ge,
    ">": operator.gt,
}


class Version(NamedTuple):
    """Its fields compare in the order of precedence."""

    numbers: tuple[int, ...]
    released: bool = True
    words: tuple[tuple[bool, int | str], ...] = ()


Bound = tuple[str, Version]
Range = list[list[Bound]]  # any one of these lists must hold in full

_ZERO = Version((0, 0, 0))


def _version(numbers: list[int], prerelease: str | None = None) -> Version:
    words = [int(w) if w.isdigit() else w for w in prerelease.split(".")] if prerelease else []
    return Version(
        (*numbers, 0, 0, 0)[:3], not words, tuple((isinstance(w, str), w) for w in words)
    )


@functools.cache
def version(text: str) -> Version | None:
    found = _VERSION.fullmatch(_BUILD.sub("", text.strip(), 1)) if len(text) <= _LONGEST else None
    return _version([int(each) for each in found.groups()[:3]], found[4]) if found else None


def _bounds(sign: str, parts: tuple[str | None, ...], explicit: bool = False) -> list[Bound]:
    """`parts` are three numbers, of which the last may be wild or missing, and a prerelease."""
    numbers: list[int] = []
    for part in parts[:3]:
        if not (part and part.isdigit()):
            break
        numbers.append(int(part))
    if not numbers:
        return [("<", _version([], "0"))] if sign in ("<", ">") else []
    whole = len(numbers) == 3
    lowest = _version(numbers, parts[3] if whole else None)
    # npm takes `>=0.0.0` for no bound at all, which shows only on a prerelease.
    at_least: list[Bound] = [(">=", lowest)] * (lowest != _ZERO or explicit)
    if sign == ">=":
        return at_least
    if whole and sign[0] not in "^~":
        return [(sign, lowest)]
    if sign == "<":
        return [("<", _version(numbers, "0"))]
    fixed = numbers[:2] if sign[0] == "~" else numbers
    if sign == "^":
        fixed = numbers[: next((at + 1 for at, each in enumerate(numbers) if each), 3)]
    after = [*fixed[:-1], fixed[-1] + 1]
    if sign == ">":
        return [(">=", _version(after))]
    return [*(at_least if sign != "<=" else ()), ("<", _version(after, "0"))]


def _term(text: str) -> list[Bound] | None:
    found = _TERM.fullmatch(text)
    if not found:
        return None
    sign, parts = found[1] or "=", found.groups()[1:]
    shape = "".join("n" if each.isdigit() else "x" for each in parts[:3] if each)
    if "xn" in shape and sign[0] not in "^~":
        return None
    return _bounds(sign, parts, explicit=shape == "nnn" and text.startswith((">=v", ">==")))


def _alternative(text: str) -> list[Bound] | None:
    """A term that cannot be read is skipped. None if they all are."""
    if span := _SPAN.fullmatch(text):
        low, high = span.groups()[:4], span.groups()[4:]
        explicit = text[0] in "v=" and all(each and each.isdigit() for each in low[:3])
        return _bounds(">=", low, explicit) + _bounds("<=", high)
    words = _GAP.sub("", text).split(" ")
    # npm loses a wildcard that stands between two words, and so may be left with nothing.
    words[1:-1] = [each for each in words[1:-1] if not _WILD.match(each) or _term(each)]
    valid = [each for each in map(_term, words) if each is not None] if text else [[]]
    return [bound for each in valid for bound in each] if valid else None


@functools.cache
def parse(text: str) -> Range | None:
    """None for what is no range, such as a tag."""
    pieces = [_BUILD.sub("", each).strip() for each in " ".join(text.split()).split("||")]
    if max(map(len, pieces)) > _LONGEST:
        return None
    found = [bounds for bounds in map(_alternative, pieces) if bounds is not None]
    return [[]] if [] in found else found or None


def is_unbounded(text: str) -> bool:
    return parse(text) == [[]]


def satisfies(text: str, wanted: str) -> bool:
    """A prerelease does only if some bound is a prerelease of the same three numbers."""
    have = version(text)
    return have is not None and any(
        all(_COMPARE[sign](have, limit) for sign, limit in bounds)
        and (have.released or any(v.numbers == have.numbers and v.words for _, v in bounds))
        for bounds in parse(wanted) or ()
    )
