"""Configs as data, not yet validated."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..dataclass import dataclass, field, replace
from ..problems import Wording


@dataclass(frozen=True)
class Raw:
    path: str
    value: Any
    origin: str = ""  # the file to blame, if not `path`
    wording: Wording | None = None
    # Known only after a traced evaluation:
    variables: tuple[str, ...] = ()
    imports: tuple[str, ...] = ()


@dataclass(frozen=True)
class Loaded:
    workspace: Raw | None
    projects: Mapping[str, Raw]  # by folder; one that failed to load is absent
    complete: bool = True  # false if the workspace config failed to load
    turbo: Mapping[str, Any] = field(default_factory=dict)  # the root turbo.json's own fields

    def with_projects(self, more: Mapping[str, Raw]) -> Loaded:
        return replace(self, projects={**self.projects, **more})
