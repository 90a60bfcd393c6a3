"""What `build.ninja` was written from, so that the check can tell when it is out of date."""

from __future__ import annotations

from ..base import layout, storage
from ..base.structs import Struct
from . import sources

_PATH = f"{layout.STATE}/manifest"


class Manifest(Struct):
    plan: str
    flags: tuple[str, ...]
    origin: str  # the installation and the selection
    digest: str
    tasks: int
    targets: dict[str, tuple[str, ...]]  # Ninja's name for each, to the slugs that it asks for


def load() -> Manifest | None:
    """None unless `build.ninja` is still the file that was written."""
    stored = storage.load(_PATH)
    if stored and stored["digest"] == sources.measure(sources.FILE, layout.NINJA_FILE):
        return Manifest(**stored)
    return None


def save(manifest: Manifest) -> None:
    storage.dump(_PATH, vars(manifest))
