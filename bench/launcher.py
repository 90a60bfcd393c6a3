"""The time that each tool's npm launcher adds to its own program."""

from __future__ import annotations

import shutil
import statistics
import subprocess
import tarfile
import time
from collections.abc import Iterator
from pathlib import Path

from .tools import ENVIRONMENT, NODE_MODULES, ratio_and_target

_RUNS = 15  # times those asked for, since the differences are small


def _install(root: Path) -> Path:
    """Returns the platform's package."""
    shutil.rmtree(root, ignore_errors=True)
    script = Path(__file__).parent.parent / "scripts/package"
    subprocess.run([script, "--out", root], check=True, stdout=subprocess.DEVNULL)
    [front], [platform] = root.glob("vxgen-turbo-*.tgz"), root.glob("vxgen-*-*64-*.tgz")
    name = "-".join(platform.name.split("-")[1:3])
    (root / "node_modules/@vxgen").mkdir(parents=True)
    for tarball, folder in ((front, "turbo"), (platform, f"@vxgen/{name}")):
        with tarfile.open(tarball) as opened:
            opened.extractall(root, filter="data")
        (root / "package").rename(root / "node_modules" / folder)
    return root / "node_modules/@vxgen" / name


def _seconds(argv: list[str | Path], root: Path) -> float:
    started = time.perf_counter()
    subprocess.run([*argv, "--version"], cwd=root, env=ENVIRONMENT, check=True, capture_output=True)
    return time.perf_counter() - started


def table(home: Path, runs: int) -> Iterator[str]:
    ours, [theirs] = _install(root := home / "launcher"), NODE_MODULES.glob("@turbo/*/bin/turbo")
    yield "| Node | Turborepo's launcher | vxgen's | Ratio | Target |"
    yield "|---|---|---|---|---|"
    for node in ("node", *map(str, NODE_MODULES.glob("node-linux-*/bin/node"))):
        commands: list[list[str | Path]] = [
            [node, NODE_MODULES / "turbo/bin/turbo", "--skip-infer"],
            [theirs, "--skip-infer"],
            [node, root / "node_modules/turbo/bin/turbo"],
            [ours / "bin/python", "-I", ours / "bin/vxgen-turbo"],
        ]
        rounds = [[_seconds(each, root) for each in commands] for _ in range(runs * _RUNS)]
        added = [statistics.median(each[at] - each[at + 1] for each in rounds) for at in (0, 2)]
        version = subprocess.check_output([node, "--version"], text=True).strip()
        times = " | ".join(f"{each * 1000:.0f} ms" for each in added)
        yield f"| {version} | {times} | {ratio_and_target(added[1] / added[0], 1)} |"
