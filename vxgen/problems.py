"""Collects what is wrong with a workspace, so that the user hears all of it at once."""

from __future__ import annotations

import difflib
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from vxgen_runtime.base.errors import UserError, describe
from vxgen_runtime.base.report import printable


@dataclass(frozen=True)
class Location:
    file: str
    keys: tuple[str | int, ...] = ()

    def at(self, *keys: str | int) -> Location:
        return Location(self.file, self.keys + keys)

    def say(self, message: str) -> str:
        """A message may go on from the key path with `.` or `:`."""
        if not self.keys:
            return f"{self.file}: {message.lstrip('.: ')}"
        return f"{self.file}: {key_path(self.keys)}{'' if message[0] in '.:' else ' '}{message}"


def key_path(keys: Iterable[str | int]) -> str:
    return "".join(
        f".{key}"
        if isinstance(key, str) and key and key.isprintable() and not set(key) & set(' ."[]')
        else f"[{json.dumps(key)}]"
        for key in keys
    ).removeprefix(".")


def suggest(word: str, choices: Iterable[str]) -> str:
    by_case = {choice.lower(): choice for choice in sorted(choices)}
    close = difflib.get_close_matches(word.lower(), by_case, n=1, cutoff=0.65)
    return f'; did you mean "{printable(by_case[close[0]])}"?' if close else ""


class Problems:
    def __init__(self) -> None:
        self.errors: list[str] = []
        self.warnings: list[str] = []

    def error(self, where: Location, message: str) -> None:
        self.errors.append(where.say(message))

    def warn(self, where: Location, message: str) -> None:
        self.warnings.append(where.say(message))

    @contextmanager
    def collecting(self) -> Iterator[None]:
        try:
            yield
        except UserError as error:
            self.errors += error.problems
        except OSError as error:
            self.errors.append(describe(error))

    def stop_on_errors(self) -> None:
        if self.errors:
            raise UserError(*dict.fromkeys(self.errors))
