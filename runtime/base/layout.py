"""Where things live, relative to the workspace root, which is always the current folder."""

import os

NINJA_FILE = "build.ninja"
STATE = ".vx"
ANNOUNCE = ".vx/announce"
BUILDS = ".vx/builds"
END = ".vx/end"
END_INPUTS = ".vx/end.dd"
HISTORY = ".vx/history.db"
LOCKS = ".vx/locks"
LOGS = ".vx/logs"
PACKAGES = ".vx/packages"
RECORDS = ".vx/records"
RESCUED = ".vx/rescued"
RUNS = ".vx/runs"
SERVICES = ".vx/services"
SETS = ".vx/sets"
STAMPS = ".vx/stamps"


def prepare() -> None:
    if not os.path.exists(f"{STATE}/.gitignore"):
        os.makedirs(STATE, exist_ok=True)
        _hide_from_git(STATE)


def make_hidden(folder: str) -> None:
    """A folder that is already there is someone's, and gets no ignore file from us."""
    if not os.path.isdir(folder):
        os.makedirs(folder, exist_ok=True)
        _hide_from_git(folder)


def _hide_from_git(folder: str) -> None:
    with open(f"{folder}/.gitignore", "wb") as file:
        file.write(b"*\n")


def prefix(folder: str) -> str:
    """What precedes a name in `folder`. The workspace root is the empty string."""
    return f"{folder}/" if folder else ""


def parent(path: str) -> str:
    return path.rpartition("/")[0]


def lineage(folder: str) -> list[str]:
    """The folder, then each above it, ending with the root."""
    found = [folder]
    while found[-1]:
        found.append(parent(found[-1]))
    return found


def within(path: str, folder: str) -> bool:
    return path == folder or path.startswith(prefix(folder))
