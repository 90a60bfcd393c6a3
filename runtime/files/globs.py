"""The glob engine: an ordered list of patterns, as an automaton over path segments.

A walk asks it, name by name, whether a path is selected and whether anything below can be, so
folders that no pattern reaches are never opened. wcmatch 13 and pathspec 1.1 judge only whole
paths, and take 14 and 25 times as long to import: about a whole check with nothing to do.
"""

from __future__ import annotations

from ..base.errors import UserError
from ..model.hints import Callable, Collection, Iterable
from . import wildcard

MAX_EXPANSIONS = 1000
_ESCAPES = {ord(char): f"\\{char}" for char in "\\*?[]{}!"}


def expand(pattern: str) -> list[str]:
    """The alternatives that the braces of a pattern stand for, less any leading `!`."""
    pattern = pattern.removeprefix("!")
    if "{" not in pattern:
        return [pattern]
    import bracex

    try:
        expanded = bracex.expand(pattern, keep_escapes=True, limit=MAX_EXPANSIONS)
    except (bracex.ExpansionLimitException, RecursionError, OverflowError, MemoryError):
        raise UserError(f"expands to more than {MAX_EXPANSIONS} patterns") from None
    # The text as written stays, for a folder that really has braces in its name.
    return [each for each in dict.fromkeys([*expanded, pattern]) if each]


def escape(path: str) -> str:
    return path.translate(_ESCAPES)


def split(pattern: str) -> list[str]:
    """The segments of one alternative. One that may name a folder gains a last `**`."""
    parts: list[str] = []
    for part in pattern.split("/"):
        if part not in ("", ".") and not (part == "**" and parts[-1:] == ["**"]):
            parts.append(part)
    if parts[-2:] == ["**", "*"]:
        return parts[:-1]
    if parts[-1:] != ["**"] and (
        not parts or pattern.endswith("/") or not _literal_head(parts[-1], "*?")[1]
    ):
        parts.append("**")
    return parts


def _literal_head(segment: str, magic: str = "*?[") -> tuple[str, bool]:
    """The unescaped text before the first wildcard, and whether there is a wildcard."""
    head, escaped = "", False
    for char in segment:
        if char in magic and not escaped:
            return head, True
        escaped = char == "\\" and not escaped
        head += "" if escaped else char
    return head, False


def starts_plainly(segment: str) -> bool:
    return bool(_literal_head(segment)[0])


def literal_prefix(segments: Iterable[str]) -> list[str]:
    prefix = []
    for segment in segments:
        head, wild = _literal_head(segment)
        if wild:
            break
        prefix.append(head)
    return prefix


def alternatives(patterns: Iterable[str]) -> list[list[str]]:
    """The segments of everything that these patterns select, exclusions aside."""
    return [split(each) for pattern in patterns if pattern[0] != "!" for each in expand(pattern)]


def prefixes(patterns: Iterable[str]) -> list[list[str]]:
    return [literal_prefix(segments) for segments in alternatives(patterns)]


_starts: dict[str, list[tuple[str, ...]]] = {}


def _starts_of(pattern: str) -> list[tuple[str, ...]]:
    if pattern not in _starts:
        _starts[pattern] = [*map(tuple, prefixes([pattern]))]
    return _starts[pattern]


def may_meet(one: Iterable[str], other: Iterable[str]) -> bool:
    """Whether the fixed start of a pattern of either begins that of one of the other's."""
    a, b = ({each for p in patterns for each in _starts_of(p)} for patterns in (one, other))
    return any(p[:n] in y for x, y in ((a, b), (b, a)) for p in x for n in range(len(p) + 1))


class _Step:
    """One segment of one pattern. The step after the last has no text."""

    def __init__(self, pattern: str, order: int, text: str, then: _Step | None) -> None:
        self.pattern, self.order, self.text = pattern, order, text
        self.then = then or self
        self.negated = pattern.startswith("!")
        self.head, self.wild = _literal_head(text)
        self.takes_all = text == "**" and not self.then.text
        self.first = False
        self._match: Callable[[str], object] | None = None

    def matches(self, name: str) -> bool:
        if not self.wild:
            return name == self.head
        if self._match is None:
            import re

            self._match = re.compile(wildcard.translate(self.text)).fullmatch
        return name == self.text or bool(self._match(name))


class State:
    """Where the patterns stand after some path."""

    def __init__(self, steps: frozenset[_Step], known: dict[frozenset[_Step], State]) -> None:
        self._known = known
        ended = sorted((step for step in steps if not step.text), key=lambda step: step.order)
        self.selected = bool(ended) and not ended[-1].negated
        self.matching = frozenset(step.pattern for step in ended)
        # Whatever precedes a negation of this whole folder can select nothing in it.
        floor = max((s.order for s in steps if s.takes_all and s.negated), default=-1)
        self._steps = [step for step in steps if step.text and step.order >= floor]
        wanted = [step for step in self._steps if not step.negated]
        self.alive = bool(wanted)
        #: True inside a folder that a pattern takes whole, such as `dist/**`, unlike bare `**`.
        self.owned = any(step.takes_all and not step.first for step in wanted)
        #: The only names that can lead anywhere, or None if the folder must be listed.
        self.names = None if any(s.wild for s in wanted) else sorted({s.head for s in wanted})
        self._tests = [step for step in self._steps if step.text != "**"]
        self._brackets = [s for s in self._tests if s.wild and not _literal_head(s.text, "*?")[1]]
        self._heads = tuple(each for step in self._tests for each in (step.head, step.text))
        self._next: dict[tuple[_Step, ...], State] = {}

    def step(self, name: str, beside: Collection[str] = ()) -> State:
        """`beside` is the folder's listing: `[id]` is no wildcard where it exists as written."""
        hits = tuple(self._hits(name, beside)) if name.startswith(self._heads) else ()
        state = self._next.get(hits)
        if state is None:
            stay = [step for step in self._steps if step.text == "**"]
            state = self._next[hits] = _state([step.then for step in hits] + stay, self._known)
        return state

    def _hits(self, name: str, beside: Collection[str]) -> list[_Step]:
        hits = [step for step in self._tests if step.matches(name)]
        for step in self._brackets:
            if step in hits and step.text != name and step.text in beside:
                hits.remove(step)
        return hits

    def by_name(self, name: str, wild: Callable[[str], bool] | None = None) -> State:
        """Like `step`, for only the patterns that have this name as it is written.

        One with a wildcard here counts if `wild` accepts that segment.
        """
        steps = [step for step in self._steps if step.text == "**" and step.negated]
        for step in self._hits(name, ()):
            if step.negated or name in (step.head, step.text) or (wild and wild(step.text)):
                steps.append(step.then)
        return _state(steps, self._known)

    def at(self, path: str) -> State:
        state = self
        for name in path.split("/") if path else ():
            state = state.step(name)
        return state


def _state(steps: list[_Step], known: dict[frozenset[_Step], State]) -> State:
    key = frozenset(steps + [step.then for step in steps if step.text == "**"])
    if key not in known:
        known[key] = State(key, known)
    return known[key]


_compiled: dict[tuple[str, ...], State] = {}


def start(patterns: tuple[str, ...]) -> State:
    if patterns not in _compiled:
        firsts = []
        for order, pattern in enumerate(patterns):
            for alternative in expand(pattern):
                step = _Step(pattern, order, "", None)
                for text in reversed(split(alternative)):
                    step = _Step(pattern, order, text, step)
                step.first = True
                firsts.append(step)
        _compiled[patterns] = _state(firsts, {})
    return _compiled[patterns]


def unmatched(patterns: Iterable[str], reached: Iterable[State]) -> tuple[str, ...]:
    matched = {pattern for state in reached for pattern in state.matching}
    return tuple(p for p in patterns if p not in matched and not p.startswith("!"))
