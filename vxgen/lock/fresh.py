"""What the lock would hold if it were written now."""

from __future__ import annotations

import os
from collections.abc import Mapping

from vxgen_runtime.base.errors import UserError

from .. import __version__
from ..dataclass import dataclass
from ..disk import Disk
from ..load.lockfile import Entry, Lockfile, file_hash
from ..load.model import Raw
from ..pipeline import resolve_live
from ..problems import Problems


@dataclass(frozen=True)
class Fresh:
    lock: Lockfile
    configs: Mapping[str, Raw]  # by path, for what each one read


def evaluate(disk: Disk, problems: Problems) -> Fresh:
    resolved = resolve_live(disk, problems, trace=True)
    if resolved.graph.refusals:
        raise UserError(*resolved.graph.refusals)
    loaded = resolved.loaded
    projects = {
        name: loaded.projects[project.member.dir]
        for name, project in resolved.graph.projects.items()
        if project.member.dir in loaded.projects and not resolved.workspace.is_plain
    }
    raws = [*filter(None, [loaded.workspace]), *projects.values()]
    imports = {path for raw in raws for path in raw.imports if os.path.isfile(path)}
    entries = {name: _entry(raw) for name, raw in projects.items()}
    lock = Lockfile(
        projects=entries,
        translated_by=__version__ * any(each.is_translated for each in entries.values()),
        workspace=_entry(loaded.workspace) if loaded.workspace else None,
        imports={path: file_hash(path) for path in imports},
    )
    return Fresh(lock, {raw.path: raw for raw in raws})


def _entry(raw: Raw) -> Entry:
    return Entry(raw.path, file_hash(raw.path), raw.value)
