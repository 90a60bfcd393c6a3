"""What `build.ninja` was written from, so that the check can tell when it is out of date."""

from __future__ import annotations

import os

from ..base import layout, storage
from ..model.structs import Struct
from . import sources

PATH = f"{layout.STATE}/manifest"


class Manifest(Struct):
    plan: str
    flags: tuple[str, ...]
    origin: str  # the installation and the selection
    digest: str = ""
    tasks: int = 0
    # Ninja's name for each, to the slugs that it asks for.
    targets: dict[str, tuple[str, ...]] = {}  # noqa: RUF012
    follows_git: bool = True  # then the selection may change though no watched file does
    edge: bytes = b""  # the script that edges run, if they do

    def is_met_by(self, other: Manifest) -> bool:
        return all(getattr(other, name) == value for name, value in vars(self).items())


def load() -> Manifest | None:
    """None unless `build.ninja` and its script are still the files that were written."""
    stored = storage.load(PATH)
    if not stored or stored["digest"] != sources.measure(sources.FILE, layout.NINJA_FILE):
        return None
    found = Manifest(**stored)
    whole = os.access(layout.EDGE, os.X_OK) and storage.read(layout.EDGE) == found.edge
    return found if whole or not found.edge else None


def save(manifest: Manifest) -> None:
    storage.dump(PATH, vars(manifest))
