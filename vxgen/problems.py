"""Collects what is wrong with a workspace, so that the user hears all of it at once."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from vxgen_runtime.base.errors import UserError, describe

from .dataclass import dataclass, field

Keys = tuple[str | int, ...]
Wording = Callable[[Keys, str], str]
WHOLE = ""  # in place of a task's name: all of a project


@dataclass(frozen=True)
class Location:
    file: str
    keys: Keys = ()
    #: For a translated config: says it again of the file that the user wrote.
    wording: Wording | None = field(default=None, compare=False)

    def at(self, *keys: str | int) -> Location:
        return Location(self.file, self.keys + keys, self.wording)

    def say(self, message: str) -> str:
        """A message may go on from the key path with `.` or `:`."""
        if self.wording:
            return self.wording(self.keys, message)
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


class TooMuch(UserError):
    """A limit on all the work, after which nothing more is looked at."""


class Problems:
    def __init__(self) -> None:
        self.errors: list[str] = []
        self.warnings: list[str] = []
        self.expanded: set[str] = set()  # the globs with braces
        self.expansions = 0
        #: The errors that break only one task or project, by its folder and the task's name.
        self.limited: dict[tuple[str, str], list[str]] = {}

    def error(self, where: Location, message: str) -> None:
        self.errors.append(where.say(message))

    def warn(self, where: Location, message: str) -> None:
        self.warnings.append(where.say(message))

    @contextmanager
    def collecting(self) -> Iterator[None]:
        try:
            yield
        except TooMuch:
            raise
        except UserError as error:
            self.errors += error.problems
        except OSError as error:
            self.errors.append(describe(error))

    @contextmanager
    def limited_to(self, folder: str | None, task: str = WHOLE) -> Iterator[None]:
        """Collects errors, and lays them at that door. With no folder, they are everyone's."""
        before = len(self.errors)
        with self.collecting():
            yield
        if len(self.errors) > before and folder is not None:
            self.limited.setdefault((folder, task), []).extend(self.errors[before:])

    def stop_unless_limited(self) -> None:
        if set(self.errors).difference(*self.limited.values()):
            self.stop_on_errors()

    def stop_on_errors(self) -> None:
        if self.errors:
            raise UserError(*dict.fromkeys(self.errors))
