"""Files that look meant for us, and are not read."""

from __future__ import annotations

import re

from vxgen_runtime.base import layout

from ..problems import Location, Problems
from .intent import PATHS
from .root import PROJECT_CONFIGS, WORKSPACE_CONFIGS

_LIKE_OURS = re.compile(
    r"vx(?:gen)?[.-](config|workspace|module|lock)s?\.(?:[cm]?[jt]sx?|ya?ml|json[c5]?|toml)"
)
_READ = {
    "config": PROJECT_CONFIGS,
    "workspace": WORKSPACE_CONFIGS,
    "module": PATHS,
    "lock": ["vx-lock.json"],
}


def warn(folder: str, names: list[str], problems: Problems) -> None:
    for match in filter(None, map(_LIKE_OURS.fullmatch, names)):
        where, read = Location(layout.prefix(folder) + match[0]), _READ[match[1]]
        if match[0] not in read:
            problems.warn(where, f"is not read; the names that are: {', '.join(sorted(read))}")
        elif folder and match[1] != "config":
            problems.warn(where, "is not read, as only the one at the workspace's root is")
