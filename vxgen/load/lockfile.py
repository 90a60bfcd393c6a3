"""The format of `vx-lock.json`."""

from __future__ import annotations

import contextlib
import json
import os
import re
from collections.abc import Mapping
from typing import Any

from xxhash import xxh3_64_hexdigest

from vxgen_runtime.base import storage
from vxgen_runtime.base.errors import UserError

from .. import formats
from ..dataclass import dataclass, field, replace
from ..discover.root import TURBO_CONFIGS
from ..disk import MAX_LOCKFILE_SIZE, Disk
from ..formats import schemas
from ..problems import Location, Problems

PATH = "vx-lock.json"
VERSION = 1


class NewerLock(UserError):
    """Relocking would not mend this one: it would lose what the newer version stored."""


@dataclass(frozen=True)
class Entry:
    path: str
    hash: str
    config: dict[str, Any]

    @property
    def is_translated(self) -> bool:
        return os.path.basename(self.path) in (*TURBO_CONFIGS, "project.json")


@dataclass(frozen=True)
class Pin:
    kind: str
    constraint: str | None = None
    url: str | None = None
    package: str | None = None
    path: str | None = None
    exclude: list[str] | None = None
    commit: str | None = None
    hash: str | None = None

    def document(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value or key == "hash"}


@dataclass(frozen=True)
class Lockfile:
    projects: Mapping[str, Entry]
    workspace: Entry | None = None
    imports: Mapping[str, str] = field(default_factory=dict)
    modules: Mapping[str, Pin] = field(default_factory=dict)
    translated_by: str = ""  # the version that read another tool's configs into it, from 0.2.0 on


def file_hash(path: str) -> str:
    return hash_of(b"" if os.path.isdir(path) else storage.read(path) or b"")


def hash_of(data: bytes) -> str:
    """Blind to line endings and to a byte-order mark, which differ between checkouts."""
    if not formats.text.encoding_of(data).startswith("utf-8"):
        data = data.decode(formats.text.encoding_of(data), "replace").encode()
    return xxh3_64_hexdigest(data.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n"))


def read(disk: Disk) -> Lockfile | None:
    data = disk.read(PATH, MAX_LOCKFILE_SIZE)
    return None if data is None else parse(data)


def parse(data: bytes) -> Lockfile:
    value, problems = formats.parse(PATH, data), Problems()
    version = value.get("version") if isinstance(value, dict) else None
    if isinstance(version, int) and version > VERSION:
        raise NewerLock(
            f"{PATH} has version {version}, and this vxgen reads version {VERSION}; upgrade vxgen,"
            " or delete the file and run `vxgen lock`"
        )
    schemas.check("lock.schema.json", value, Location(PATH), problems)
    problems.stop_on_errors()
    return Lockfile(
        projects={name: _entry(each) for name, each in value["projects"].items()},
        workspace=_entry(value["workspace"]) if "workspace" in value else None,
        imports=value.get("imports", {}),
        modules={name: Pin(**each) for name, each in value.get("modules", {}).items()},
        translated_by=value.get("translatedBy", ""),
    )


def salvage_pins() -> dict[str, Pin]:
    """From a lock that does not load. Of a merge conflict's two sides, ours wins."""
    data = storage.read(PATH) or b""
    text = data.decode(formats.text.encoding_of(data), "replace").replace("\r\n", "\n")
    conflict = r"(?ms)^<{7}[^\n]*\n(.*?)(?:^\|{7}.*?)?^={7}\n(.*?)^>{7}[^\n]*\n"
    found = {}
    for side in (r"\2", r"\1"):
        with contextlib.suppress(UserError):
            value = formats.parse(PATH, re.sub(conflict, side, text).encode(), strict=False)
            listed = value.get("modules") if isinstance(value, dict) else None
            for name, pin in listed.items() if isinstance(listed, dict) else ():
                if schemas.check("lock.schema.json#/$defs/pin", pin, Location(PATH), Problems()):
                    found[name] = Pin(**pin)
    return found


def _entry(value: dict[str, Any]) -> Entry:
    return Entry(value["configPath"], value["configHash"], value["config"])


def _sorted(value: Any) -> Any:
    """Numbers too are normalised: JavaScript writes `2` where JSON and YAML may have `2.0`."""
    if isinstance(value, Mapping):
        return {key: _sorted(value[key]) for key in sorted(value)}
    return int(value) if isinstance(value, float) else value


def _document(entry: Entry) -> dict[str, Any]:
    return {"configPath": entry.path, "configHash": entry.hash, "config": _sorted(entry.config)}


def encode(lock: Lockfile) -> bytes:
    projects = {name: _document(entry) for name, entry in sorted(lock.projects.items())}
    document: dict[str, Any] = {"version": VERSION}
    if lock.translated_by:
        document["translatedBy"] = lock.translated_by
    document["projects"] = projects
    if lock.workspace:
        document["workspace"] = _document(lock.workspace)
    if lock.imports:
        document["imports"] = _sorted(lock.imports)
    if lock.modules:
        document["modules"] = {name: pin.document() for name, pin in sorted(lock.modules.items())}
    return f"{json.dumps(document, indent=2, ensure_ascii=False)}\n".encode(
        errors="backslashreplace"
    )


def write(lock: Lockfile) -> bool:
    """Whether the file changed. It does not for our version alone, which would churn in a team."""
    old = storage.read(PATH) or b""
    named = re.search(rb'(?m)^  "translatedBy": "([\w.+-]*)"', old)
    if old == encode(replace(lock, translated_by=named[1].decode() if named else "")):
        return False
    storage.write(PATH, encode(lock))
    return True
