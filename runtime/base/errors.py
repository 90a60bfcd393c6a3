"""The one exception that is the user's to mend, and how it is printed."""

from __future__ import annotations

import os
import sys


class UserError(Exception):
    """One or more problems with the input or the machine. Anything else is a bug."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


class UsageError(UserError):
    """In the command line itself."""


def describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        path = error.filename2 or error.filename
        if not path:
            return error.strerror
        hint = _other_owner(str(path)) if isinstance(error, PermissionError) else ""
        return f"{path}: {error.strerror}{hint}"
    return str(error)


def _other_owner(path: str) -> str:
    """As after a build under sudo, or in a container."""
    path = os.path.abspath(path)
    while not os.path.lexists(path):
        path = os.path.dirname(path)
    owner = os.lstat(path).st_uid
    return f" ({path} belongs to user {owner})" if owner != os.getuid() else ""


def print_error(error: UserError | OSError) -> None:
    for problem in error.problems if isinstance(error, UserError) else [describe(error)]:
        print(f"vxgen: error: {problem}", file=sys.stderr)


def print_warning(text: str) -> None:
    print(f"vxgen: warning: {text}", file=sys.stderr)
