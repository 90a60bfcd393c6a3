"""The rules of one `.gitignore`.

Most paths meet no rule, so plain text tests pick the few that could match. Only those are compiled.
"""

from __future__ import annotations

import os

from . import wildcard
from .git import EXACT, Spelling

TYPE_CHECKING = False
if TYPE_CHECKING:
    from re import Pattern

_MAGIC = str.maketrans(dict.fromkeys("*?[]\\", "\0"))


class _Rule:
    def __init__(self, order: int, line: str, body: str) -> None:
        self.order, self.negated, self.folders_only = order, line[0] == "!", line[-1] == "/"
        self._anywhere = "/" not in body
        self._regex: Pattern[str] | None = None
        self.segments = wildcard.segments(body.removeprefix("/"))

    def matches(self, path: str) -> bool:
        if self._regex is None:
            import re

            regex = ""
            for at, segment in enumerate(self.segments, 1):
                last = at == len(self.segments)
                if len(segment) > 1 and not segment.strip("*"):
                    regex += ".+" if last else "(?:.*/)?"
                else:
                    regex += wildcard.translate(segment) + ("" if last else "/")
            self._regex = re.compile(regex, re.DOTALL)
        return bool(self._regex.fullmatch(path, path.rfind("/") + 1 if self._anywhere else 0))


def _rule(order: int, line: str) -> _Rule | None:
    trimmed = line.rstrip(" ")
    if (len(trimmed) - len(trimmed.rstrip("\\"))) % 2:
        trimmed = line[: len(trimmed) + 1]
    body = trimmed.removeprefix("!").removesuffix("/")
    return _Rule(order, trimmed, body) if body and not line.startswith("#") else None


class IgnoreFile:
    def __init__(self, data: bytes, spelling: Spelling = EXACT) -> None:
        self._respell = spelling.plain if spelling.ignores_case or spelling.composes else None
        if spelling.ignores_case:
            data = data.lower().replace(b"[:upper:]", b"[:lower:]")
        # Git matches bytes, and Latin-1 gives each byte a character.
        lines = data.removeprefix(b"\xef\xbb\xbf").decode("latin-1").split("\n")
        self._by_name: dict[str, list[_Rule]] = {}
        self._by_start: dict[str, list[_Rule]] = {}
        self._by_end: dict[str, list[_Rule]] = {}
        self._by_text: dict[str, list[_Rule]] = {}  # that the path must have somewhere
        for order, line in enumerate(lines):
            if rule := _rule(order, line.removesuffix("\r")):
                self._file(rule)
        self._starts, self._ends = tuple(self._by_start), tuple(self._by_end)
        self._texts = tuple(self._by_text)

    def _file(self, rule: _Rule) -> None:
        last = rule.segments[-1]
        pieces = last.translate(_MAGIC).split("\0")
        if not pieces[1:]:
            index, key = self._by_name, last
        elif len(pieces[0]) > len(pieces[-1]):
            index, key = self._by_start, pieces[0]
        elif pieces[-1]:
            index, key = self._by_end, pieces[-1]
        else:
            plain = [each.translate(_MAGIC) for each in rule.segments if "[" not in each]
            index, key = self._by_text, max("\0".join(plain).split("\0"), key=len)
        index.setdefault(key, []).append(rule)

    def verdict(self, path: str, is_dir: bool) -> bool | None:
        path = self._respell(path) if self._respell else path
        path = path if path.isascii() else os.fsencode(path).decode("latin-1")
        name = path[path.rfind("/") + 1 :]
        rules = [*self._by_name.get(name, ())]
        for key in filter(name.startswith, self._starts) if name.startswith(self._starts) else ():
            rules += self._by_start[key]
        for key in filter(name.endswith, self._ends) if name.endswith(self._ends) else ():
            rules += self._by_end[key]
        for key in filter(path.__contains__, self._texts):
            rules += self._by_text[key]
        for rule in sorted(rules, key=lambda each: -each.order) if rules else ():
            if (is_dir or not rule.folders_only) and rule.matches(path):
                return not rule.negated
        return None
