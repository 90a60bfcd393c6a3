"""The npm packages' manifests, and their tarballs."""

from __future__ import annotations

import gzip
import io
import json
import os
import tarfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import vxgen_schema
from vxgen.discover.own import LAUNCHER
from vxgen.load import helper_package

from .platforms import Platform

LARGEST = 30_000_000
_EPOCH = 499162500  # what npm itself gives every file
Files = dict[str, tuple[bytes, bool]]  # to the bytes, and whether it is a program


def of_platform(platform: Platform, version: str, top: Path, out: Path) -> Path:
    manifest = {
        "name": platform.package,
        "version": version,
        "description": f"vxgen for {platform.name}, with Python and Ninja. See licenses/README.md.",
        "os": [platform.os],
        "cpu": [platform.cpu],
        **({"libc": ["glibc"]} if platform.os == "linux" else {}),
        "preferUnplugged": True,
    }
    files = {
        str(path.relative_to(top)): (path.read_bytes(), path.parent == top / "bin")
        for path in top.rglob("*")
        if path.is_file()
    }
    packed = _pack(manifest, files, out)
    if (size := packed.stat().st_size) > LARGEST:
        packed.unlink()
        raise SystemExit(f"{packed.name} came to {size:,} bytes, and the limit is {LARGEST:,}")
    return packed


def fronts(built: Mapping[Platform, str], version: str, bun: str, out: Path) -> list[Path]:
    """They name only the platforms that were `built`, as Yarn fails on one that it cannot find."""
    launcher = Path(__file__).with_name("launcher.js").read_text()
    launcher = launcher.replace("BUILT", json.dumps({p.name: d for p, d in built.items()}))

    def front(name: str, commands: dict[str, str], files: Files, **more: Any) -> Path:
        own = {each.package: version for each in built}
        manifest = {
            "name": name,
            "version": version,
            "bin": {command: f"bin/{command}" for command in commands},
            "engines": {"node": ">=18"},
            **more,
            "optionalDependencies": own | more.get("optionalDependencies", {}),
        }
        files = files | {LAUNCHER: (launcher.encode(), False)}
        for command, program in commands.items():
            text = f"#!/usr/bin/env node\nrequire('../{LAUNCHER}')('{program}')\n"
            files[f"bin/{command}"] = text.encode(), True
        return _pack(manifest, files, out)

    helpers = helper_package.files(os.path.dirname(vxgen_schema.__file__))
    return [
        front(
            "vxgen",
            {"vxgen": "vxgen", "ninja": "ninja"},
            {path: (text.encode(), False) for path, text in helpers.items()},
            description="A monorepo task runner that compiles your tasks to Ninja",
            main="index.js",
            types="index.d.ts",
            optionalDependencies=_buns(list(built), bun),
        ),
        front("vxgen-turbo", {"turbo": "vxgen-turbo"}, {}, description="vxgen, as `turbo`"),
    ]


def _buns(built: Sequence[Platform], version: str) -> dict[str, str]:
    """Not the package `bun`, which needs an install script and would take that command's place."""
    return {each.bun: version for each in built}


def _pack(manifest: dict[str, Any], files: Files, out: Path) -> Path:
    """The same files give the same bytes. `npm pack` would leave out some of Python's."""
    name = manifest["name"].lstrip("@").replace("/", "-")
    path = out / f"{name}-{manifest['version']}.tgz"
    listed = {"package.json": (f"{json.dumps(manifest, indent=2)}\n".encode(), False)}
    with (
        path.open("wb") as file,
        gzip.GzipFile("", "wb", fileobj=file, mtime=0) as packed,
        tarfile.open(fileobj=packed, mode="w", format=tarfile.USTAR_FORMAT) as tar,
    ):
        for member, (data, is_program) in (listed | dict(sorted(files.items()))).items():
            info = tarfile.TarInfo(f"package/{member}")
            info.size, info.mtime, info.mode = len(data), _EPOCH, 0o755 if is_program else 0o644
            tar.addfile(info, io.BytesIO(data))
    return path
