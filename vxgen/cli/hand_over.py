"""A vxgen from elsewhere makes way for the one that the workspace installs."""

from __future__ import annotations

import os
import sys

from vxgen_runtime.base import installation
from vxgen_runtime.base.errors import UserError, print_warning

from ..discover import own, root

_DONE = "VX_HANDED_OVER"  # in case the other is only a script that starts this one again


def to_own(command: str, words: list[str]) -> None:
    """Returns only if this one is to go on. It comes before any flag is judged."""
    ours = words[: words.index("--")] if "--" in words else words
    if os.environ.pop(_DONE, "") or os.environ.get("VX_HAND_OVER") == "0" or "--skip-infer" in ours:
        return
    if not (prefix := _other(os.path.realpath(_start(ours)))):
        return
    argv = [f"{prefix}/bin/{command}", *words]
    if os.path.exists(f"{prefix}/{installation.MARK}"):
        argv[:0] = [f"{prefix}/bin/python", "-I"]
    try:
        os.execve(argv[0], argv, os.environ | {_DONE: "1"})
    except OSError as error:
        print_warning(f"cannot start the workspace's own {argv[0]} ({error.strerror}); going on")


def _start(words: list[str]) -> str:
    folder = "."
    for word, following in zip(words, [*words[1:], "."], strict=False):
        if word in ("-C", "--cwd"):
            folder = os.path.join(folder, following)
        elif word.startswith(("-C", "--cwd=")):
            folder = os.path.join(folder, word.removeprefix("-C").removeprefix("--cwd="))
    return folder


def _other(start: str) -> str:
    """The root is looked for only once there is another, as that may take reading manifests."""
    folder = start
    while folder:
        if (found := own.installations(folder)) and os.path.realpath(sys.prefix) in found:
            break
        try:
            if found and root.find(start) == folder:
                return found[0]
        except (UserError, OSError):
            break  # the command itself will say what is wrong
        folder = folder.rpartition("/")[0]
    return ""
