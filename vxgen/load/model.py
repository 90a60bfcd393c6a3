"""Configs as data, not yet validated."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Raw:
    path: str
    value: Any
    origin: str = ""  # the file to blame, if not `path`
    # Known only after a traced evaluation:
    variables: tuple[str, ...] = ()
    imports: tuple[str, ...] = ()


@dataclass(frozen=True)
class Loaded:
    workspace: Raw | None
    projects: Mapping[str, Raw]  # by folder; one that failed to load is absent
    complete: bool = True  # false if the workspace config failed to load
