"""Says in the configs which inputs are global, as `turbo.json` or `nx.json` may be deleted next."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from ..adopt.nx import CARRIER
from ..validate import global_files
from ..validate.model import FileList


def mark(config: dict[str, Any], folder: str, patterns: Collection[str]) -> None:
    for name, task in config["tasks"].items():
        owner = task if name.startswith(CARRIER) else task.get("cache", {})
        inputs = owner.get("inputs", {})
        for each in [inputs, *inputs.get("also", ())]:
            if part := _global_part(each, folder, patterns):
                also = inputs.setdefault("also", [])
                if part not in also:
                    also.append(part)
                also[also.index(part)]["global"] = True


def _global_part(listed: dict[str, Any], folder: str, patterns: Collection[str]) -> dict[str, Any]:
    files, rooted = (tuple(listed.get(key, ())) for key in ("files", "workspaceFiles"))
    part = global_files.part_of(FileList(files, rooted, None), folder, patterns)
    if part is None:
        return {}
    found = {"files": part.files, "workspaceFiles": part.workspace_files}
    ignored = {"ignored": listed["ignored"]} if "ignored" in listed else {}
    return {key: [*each] for key, each in found.items() if each} | ignored
