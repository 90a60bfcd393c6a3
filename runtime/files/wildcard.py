"""One path segment with `*`, `?` and `[...]`, as a regex. Globs and ignore rules share it."""

from __future__ import annotations

_NEVER = "(?!)"
_CLASSES = {
    "alnum": "a-zA-Z0-9",
    "alpha": "a-zA-Z",
    "blank": r" \t",
    "cntrl": r"\x00-\x1f\x7f",
    "digit": "0-9",
    "graph": "!-~",
    "lower": "a-z",
    "print": " -~",
    "punct": r"!-/:-@\[-`{-~",
    "space": r" \t\n\r",
    "upper": "A-Z",
    "xdigit": "0-9a-fA-F",
}


def _quote(char: str) -> str:
    return char if char.isalnum() or not char.isascii() else f"\\{char}"


def translate(segment: str) -> str:
    """As git reads it: a dangling backslash or an unclosed bracket matches nothing."""
    runs, at = [""], 0  # what stands between the stars
    while at < len(segment):
        char = segment[at]
        at += 1
        if char == "*":
            runs.append("")
        elif char == "?":
            runs[-1] += "[^/]"
        elif char == "[":
            regex, at = _bracket(segment, at)
            runs[-1] += regex
        elif char != "\\":
            runs[-1] += _quote(char)
        else:
            runs[-1] += _quote(segment[at]) if at < len(segment) else _NEVER
            at += 1
    if len(runs) == 1:
        return runs[0]
    # Atomic groups keep `*a*a*a*b` linear.
    middle = "".join(f"(?>[^/]*?{run})" for run in runs[1:-1] if run)
    return f"{runs[0]}{middle}[^/]*{runs[-1]}"


def segments(pattern: str) -> list[str]:
    """Splits as git does: not at a slash inside brackets, but at an escaped one."""
    found, at = [""], 0
    while at < len(pattern):
        char = pattern[at]
        end = _bracket(pattern, at + 1)[1] if char == "[" else at + 1 + (char == "\\")
        if pattern[at:end] in ("/", "\\/"):
            found.append("")
        else:
            found[-1] += pattern[at:end]
        at = end
    return found


def _bracket(text: str, at: int) -> tuple[str, int]:
    negated = text[at : at + 1] in ("!", "^")
    at += negated
    first, body, previous = at, "", ""
    while at < len(text):
        char = text[at]
        if char == "]" and at > first:
            return f"(?!/)[{'^' * negated}{body}]", at + 1
        end = text.find("]", at + 2)
        if text.startswith("[:", at) and end > at + 2 and text[end - 1] == ":":
            if text[at + 2 : end - 1] not in _CLASSES:
                break
            body, previous, at = body + _CLASSES[text[at + 2 : end - 1]], "", end + 1
            continue
        spans = char == "-" and previous != "" and text[at + 1 : at + 2] not in ("", "]")
        at += spans
        at += text[at] == "\\"
        if at == len(text):
            break
        char = text[at]
        at += 1
        if not spans:
            body += _quote(char)
        elif previous <= char:
            body += f"{_quote(previous)}-{_quote(char)}"
        previous = "" if spans else char
    return _NEVER, len(text)
