"""A project's own config replaces all that another tool defines for it, which may surprise."""

from __future__ import annotations

from collections.abc import Iterable

from vxgen_runtime.base.report import printable

from ..problems import Location, Problems
from .model import Raw


def warn(ours: Raw, theirs: Iterable[str], source: str, problems: Problems) -> None:
    """A lost `test` would leave CI green."""
    tasks = (ours.value.get("tasks") or {}) if isinstance(ours.value, dict) else None
    if isinstance(tasks, dict) and (lost := sorted(set(theirs) - tasks.keys())):
        problems.warn(
            Location(ours.path),
            f"it takes the place of {source} for this project, so these no longer run:"
            f" {printable(', '.join(lost))}; define each, if only as `placeholder: true`",
        )
