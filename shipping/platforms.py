"""The platforms that get an npm package, by each tool's name for them."""

from __future__ import annotations

import platform
import sys
from dataclasses import dataclass

PYTHON = "3.13"
GLIBC, MACOS = "2.28", "13.0"  # the oldest; Node needs that glibc, and Bun that macOS


@dataclass(frozen=True)
class Platform:
    os: str  # as npm has them
    cpu: str
    conda: str

    @property
    def name(self) -> str:
        return f"{self.os}-{self.cpu}"

    @property
    def package(self) -> str:
        return f"@vxgen/{self.name}"

    @property
    def machine(self) -> str:
        return {"x64": "x86_64", "arm64": "aarch64"}[self.cpu]

    @property
    def wheels(self) -> str:
        system = f"manylinux_{GLIBC.replace('.', '_')}" if self.os == "linux" else "apple-darwin"
        return f"{self.machine}-{system}"

    @property
    def bun(self) -> str:
        return f"@oven/bun-{self.os}-{self.cpu.replace('arm64', 'aarch64')}"


ALL = {
    each.name: each
    for each in (
        Platform("linux", "x64", "linux-64"),
        Platform("linux", "arm64", "linux-aarch64"),
        Platform("darwin", "x64", "osx-64"),
        Platform("darwin", "arm64", "osx-arm64"),
    )
}


def here() -> Platform:
    cpu = {"x86_64": "x64", "aarch64": "arm64"}.get(platform.machine(), platform.machine())
    if (name := f"{sys.platform}-{cpu}") not in ALL:
        raise SystemExit(f"packages are built on {', '.join(ALL)}, and this is {name}")
    return ALL[name]
