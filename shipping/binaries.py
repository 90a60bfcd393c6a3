"""Machine code: what it links to, what can be cut from it, and compiling our own."""

from __future__ import annotations

import struct
import subprocess
import sys
import tomllib
from pathlib import Path

import lief

from .platforms import GLIBC, Platform

_ONLY_X64 = "_shortcut"


def libraries(path: Path) -> list[str]:
    """The names of those that it needs. On a Mac, only those that are not the system's."""
    binary = lief.parse(path)
    if isinstance(binary, lief.MachO.Binary):
        names = [each.name for each in binary.libraries]
        return [each.removeprefix("@rpath/") for each in names if each.startswith("@rpath/")]
    assert isinstance(binary, lief.ELF.Binary), path
    return list(map(str, binary.libraries))


def stripped(path: Path) -> bytes:
    """An ELF file without what no loader reads, whatever its processor. A Mac's are signed."""
    data = bytearray(path.read_bytes())
    if not data.startswith(b"\x7fELF\x02\x01"):
        return bytes(data)
    (table,), (size, count) = (
        struct.unpack_from("<Q", data, 32),
        struct.unpack_from("<2H", data, 54),
    )
    segments = (struct.unpack_from("<8xQ16xQ", data, table + size * at) for at in range(count))
    end = max(table + size * count, *map(sum, segments))
    data[40:48], data[60:64] = bytes(8), bytes(4)  # it has no sections now
    return bytes(data[:end])


def compile_extensions(source: Path, platform: Platform, site: Path) -> None:
    """Those of `pyproject.toml`, which only Linux uses. Zig has each glibc's interface."""
    listed = tomllib.loads((source / "pyproject.toml").read_text())["tool"]["setuptools"]
    for each in listed["ext-modules"]:
        target = site / f"{each['name'].replace('.', '/')}.abi3.so"
        target.unlink(missing_ok=True)  # the wheel's is for this machine
        if platform.os != "linux" or (each["name"].endswith(_ONLY_X64) and platform.cpu != "x64"):
            continue
        zig = [sys.executable, "-m", "ziglang", "cc", "-O2", "-g0", "-fPIC"]
        zig += ["-target", f"{platform.machine}-linux-gnu.{GLIBC}"]
        for step in (  # apart, as Zig hides the headers of a library that is not linked
            ["-c", *each["sources"], *each.get("extra-compile-args", ()), "-o", "code.o"],
            ["-s", "-shared", "code.o", *each.get("extra-link-args", ()), "-o", str(target)],
        ):
            subprocess.run([*zig, *step], cwd=source, check=True)
        target.chmod(0o644)
