"""conda-forge's CPython and its libraries, for any platform. Nothing of them is run to get them."""

from __future__ import annotations

import asyncio
import tempfile
from dataclasses import dataclass
from pathlib import Path

import rattler
from rattler.package_streaming import download_and_extract

from .platforms import GLIBC, MACOS, PYTHON, Platform

_WITHOUT = ["icu <0"]  # some builds of SQLite bring 30 MB of it


@dataclass(frozen=True)
class Package:
    name: str
    version: str
    licence: str
    folder: Path


def python(platform: Platform, cache: Path) -> list[Package]:
    """The interpreter first."""
    found = asyncio.run(_fetch(platform, cache / platform.conda))
    return sorted(found, key=lambda each: (each.name != "python", each.name))


async def _fetch(platform: Platform, cache: Path) -> list[Package]:
    system = {"__glibc": GLIBC, "__linux": "4.18"} if platform.os == "linux" else {"__osx": MACOS}
    records = await rattler.solve(
        ["conda-forge"],
        [f"python {PYTHON}.* *_cp{PYTHON.replace('.', '')}"],
        gateway=rattler.Gateway(cache_dir=cache / "index"),
        platforms=[rattler.Subdir(platform.conda), "noarch"],
        virtual_packages=[
            rattler.GenericVirtualPackage(
                rattler.PackageName(name), rattler.Version(version), rattler.BuildString("0")
            )
            for name, version in (system | {"__unix": "0"}).items()
        ],
        constraints=_WITHOUT,
    )
    found = []
    for record in records:
        if not (folder := cache / record.file_name).exists():
            with tempfile.TemporaryDirectory(dir=cache) as partial:
                unpacked = Path(partial, "unpacked")
                await download_and_extract(rattler.Client(), record.url, unpacked, record.sha256)
                unpacked.rename(folder)
        name, version = record.name.normalized, str(record.version)
        found.append(Package(name, version, record.license or "", folder))
    return found
