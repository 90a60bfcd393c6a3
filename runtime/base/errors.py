"""The one exception that is the user's to mend, and how it is printed."""

from __future__ import annotations

import sys


class UserError(Exception):
    """One or more problems with the input or the machine. Anything else is a bug."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


def describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        path = error.filename2 or error.filename
        return f"{path}: {error.strerror}" if path else error.strerror
    return str(error)


def print_error(error: UserError | OSError) -> None:
    for problem in error.problems if isinstance(error, UserError) else [describe(error)]:
        print(f"vxgen: error: {problem}", file=sys.stderr)


def print_warning(text: str) -> None:
    print(f"vxgen: warning: {text}", file=sys.stderr)
