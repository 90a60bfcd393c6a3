"""What the core asks about paths, answered for all the tools at once."""

from __future__ import annotations

from ..base import layout
from ..model.hints import Collection
from . import nextjs, tsc

#: Where package managers install.
INSTALLS = ("node_modules", ".venv")
#: What tools keep beside the sources. No wildcard takes these, unless git tracks them.
FOLDERS = frozenset({*INSTALLS, ".git", layout.STATE, "__pycache__", ".turbo"})


def is_never_an_input(path: str) -> bool:
    return path.endswith(tsc.STATE[0])


def is_compiled(path: str) -> bool:
    """Whether a compiler makes it again from the sources."""
    return tsc.is_state(path) or "/__pycache__/" in path


def nobody_edits(path: str) -> bool:
    """Though it lies among the sources, and may be committed."""
    return nextjs.is_generated(path)


def is_relocatable(path: str) -> bool:
    """Whether this output works in another checkout, even if it holds the path of this one."""
    return nextjs.is_output(path)


def outdated_by(restored: Collection[str]) -> tuple[str, ...]:
    """How the paths begin that must go when these come back, whoever wrote them."""
    return nextjs.page_stores(restored)
