"""Adds forwarded arguments to the end of a shell command, where they must reach a program."""

from __future__ import annotations

import itertools
import re
import shlex

from ..base.errors import UserError

_PART = r"""\\.|'[^']*'|"(?:\\.|[^"\\])*"|`[^`]*`|\$\{[^}]*\}|\$\([^()]*\)|[^\s;&|()<>]"""
_TOKEN = re.compile(rf"#[^\n]*|<<-?|[<>]&|(?:{_PART})++|[^ \t]", re.DOTALL)
_BEFORE_A_COMMAND = frozenset({";", "&", "|", "(", "\n", "!", "{"})
_CLOSING = frozenset({"}", "fi", "done", "esac"})


def appended(text: str, args: tuple[str, ...]) -> str:
    if not text.split():
        raise UserError("its command is blank, so no program would get the arguments")
    tokens = [each for each in _TOKEN.finditer(text) if each[0][0] != "#"]
    while tokens and tokens[-1][0] in (";", "\n", "\\\n"):
        tokens.pop()
    words = [each[0] for each in tokens]
    start = max((at + 1 for at, word in enumerate(words) if word in _BEFORE_A_COMMAND), default=0)
    last = [word for word in words[start:] if not re.match(r"\w+=", word)]
    ends_a_document = any(
        word.startswith("<<") and [following.strip("'\"\\")] == last
        for word, following in itertools.pairwise(words)
    )
    ends_a_group = ")" in last and not any(each.endswith("$") for each in words)
    is_no_program = not last or last[0] in (*_CLOSING, "<", ">") or last[-1] == "\\"
    if is_no_program or ends_a_group or ends_a_document:
        raise UserError(
            f"its command ends in `{text.split()[-1]}`, so no program would get the arguments"
        )
    return f"{text[: tokens[-1].end()]} {shlex.join(args)}"
