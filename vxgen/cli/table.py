"""A table of options, and how a command line is read by one.

Importing click takes as long as a whole run with nothing to do. So `run` and `watch` are read
here, by click's rules, and click gets the same tables for help and completion.
"""

from __future__ import annotations

import os

from vxgen_runtime.base.errors import UsageError, UserError
from vxgen_runtime.base.report import printable, suggest
from vxgen_runtime.model.hints import Any, Callable, Sequence
from vxgen_runtime.model.structs import Struct
from vxgen_runtime.plan.file import Plan

from ..discover import root

# What follows a flag: nothing; nothing, and its second spelling means no; a value; a value each
# time that it is given; or perhaps a value, which is otherwise empty.
SWITCH, EITHER, VALUE, VALUES, OPTIONAL = "switch", "either", "value", "values", "optional"


class BadLine(UsageError):
    """It is printed below the command's usage."""


class Lacking(BadLine):
    """Turborepo has it, and we do not."""


class Option(Struct):
    flags: str  # its spellings, with spaces between
    kind: str = VALUE
    name: str = ""  # what the command knows it as. With none, it is only checked
    help: str = ""  # with none, it is hidden
    metavar: str = ""
    choices: tuple[str, ...] = ()
    endings: tuple[str, ...] = ()
    #: Gives the value for what was typed, and may act on it. Its ValueError is a usage error.
    convert: Callable[[Any], Any] | None = None
    is_eager: bool = False  # it is converted before the others

    def takes(self, word: str) -> bool:
        """Whether the word after the flag is its value, and so no task's name."""
        if self.kind != OPTIONAL:
            return self.kind in (VALUE, VALUES)
        fits = (bool(word) and word in self.choices) or word.endswith(self.endings)
        return fits and not is_task(word)

    def value(self, typed: Any) -> Any:
        try:
            if self.choices and typed not in self.choices:
                listed = ", ".join(repr(each) for each in self.choices if each)
                raise ValueError(f"{typed!r} is not one of {listed}.")
            return self.convert(typed) if self.convert else typed
        except ValueError as error:
            raise BadLine(f"Invalid value for '{self.flags.split()[0]}': {error}") from None


Table = tuple[Option, ...]


def is_task(word: str) -> bool:
    """As far as the last plan knows."""
    here = os.getcwd()
    try:
        root.enter()
        return any(word in each.tasks for each in Plan(frozen=False).packages())
    except (UserError, OSError):
        return False
    finally:
        os.chdir(here)


def by_flag(table: Table) -> dict[str, Option]:
    return {flag: option for option in table for flag in option.flags.split()}


def read(table: Table, words: Sequence[str]) -> dict[str, Any]:
    """Each option's value by its name, the other words as `names`, and those after -- as `args`."""
    end = words.index("--") if "--" in words else len(words)
    typed, names = _sorted_out(by_flag(table), list(words[:end]))
    unset = {SWITCH: False, VALUES: ()}
    given: dict[str, Any] = {each.name: unset.get(each.kind) for each in table}
    for option in sorted(typed, key=lambda each: not each.is_eager):
        given[option.name] = option.value(typed[option])
    given.pop("", None)
    return given | {"names": tuple(names), "args": tuple(words[end + 1 :])}


def _hint(flag: str, known: dict[str, Option]) -> str:
    """Without the dashes, which would make any two look alike."""
    begun = [each for each in known if each.startswith(flag)]
    if begun:
        return f'; did you mean "{begun[0]}"?'
    names = (each[2:] for each in known if each.startswith("--"))
    return suggest(flag[2:], names).replace('"', '"--', 1)


def _sorted_out(known: dict[str, Option], rest: list[str]) -> tuple[dict[Option, Any], list[str]]:
    typed: dict[Option, Any] = {}
    names = []
    while rest:
        if (word := rest.pop(0))[:1] != "-" or word == "-":
            names.append(word)
            continue
        is_long = word.startswith("--")
        flag, joined, text = word.partition("=") if is_long else (word[:2], word[2:], word[2:])
        if not (option := known.get(flag)):
            raise BadLine(f"No such option '{printable(flag)}'{_hint(flag, known) * is_long}")
        if option.kind in (SWITCH, EITHER):
            if joined and is_long:
                raise BadLine(f"Option '{flag}' does not take a value.")
            rest[:0] = [f"-{text}"] * bool(joined)  # as in -vv
            typed[option] = option.kind == SWITCH or flag == option.flags.split()[0]
            continue
        if not joined and rest and option.takes(rest[0]):
            text = rest.pop(0)
        elif not joined and option.kind != OPTIONAL:
            raise BadLine(f"Option '{flag}' requires an argument.")
        typed[option] = (*typed.get(option, ()), text) if option.kind == VALUES else text
    return typed, names
