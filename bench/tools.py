"""One tool on one generated workspace."""

from __future__ import annotations

import hashlib
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from . import workspace

JOBS = os.cpu_count() or 2
NODE_MODULES = Path(__file__).parent / "node_modules"
NINJA = f"ninja -j{JOBS} build test"
BOTH, RUN = f"vxgen && {NINJA}", "vxgen run build test"
ENVIRONMENT = {
    "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
    "HOME": os.environ["HOME"],
    "DO_NOT_TRACK": "1",
    "TURBO_TELEMETRY_DISABLED": "1",
    "TURBO_NO_UPDATE_NOTIFIER": "1",
    "NX_NO_CLOUD": "true",
    "NX_DAEMON": "false",
    "NX_CACHE_DIRECTORY": ".nx/cache",  # it would otherwise be in the home folder
    "NX_WORKSPACE_DATA_DIRECTORY": ".nx/workspace-data",
    "NX_TUI": "false",
    "npm_config_update_notifier": "false",
}
# A process of its own, because a child's peak memory starts from its parent's.
_TIMER = """
import os, sys, time
if sys.argv[2:]:  # so that the time of a process that outlives its parent counts too
    import ctypes
    ctypes.CDLL(None).prctl(36, 1, 0, 0, 0)
started = time.perf_counter()
argv, output = ["sh", "-c", sys.argv[1]], [(os.POSIX_SPAWN_DUP2, 2, 1)]
_, status, usage = os.wait4(os.posix_spawn("/bin/sh", argv, os.environ, file_actions=output), 0)
seconds, adopted = time.perf_counter() - started, 0
try:
    while True:
        adopted += sum(os.wait3(0)[2][:2])
except ChildProcessError:
    print(status, seconds, usage.ru_maxrss, sum(usage[:2]) + adopted, adopted)
"""
_STATE = {"vxgen": ".vx", "turbo": ".turbo", "nx": ".nx"}
# Runs a package's script without Node, so that priming a large cache takes seconds.
_STAND_IN = "\n".join(
    ["#!/bin/sh", 'case "$2" in', *(f"{k}) {v};;" for k, v in workspace.SCRIPTS.items()), "esac"]
)


@dataclass(frozen=True)
class Sample:
    seconds: float
    peak_mb: float  # of the largest process
    cpu: float = 0  # in seconds
    adopted_cpu: float = 0  # of that, what went to processes that outlived their parents


def turbo_binary() -> Path:
    [binary] = NODE_MODULES.glob("@turbo/*/bin/turbo")
    return binary


def turbo(tasks: str) -> str:
    return f"'{turbo_binary()}' run {tasks} --concurrency={JOBS} --output-logs=new-only"


def _command(tool: str) -> str:
    if tool == "turbo":
        return turbo("build test")
    if tool == "nx":
        return f"node_modules/.bin/nx run-many -t build test --parallel={JOBS}"
    return BOTH


def timed(command: str, root: Path, env: dict[str, str], log: Path, adopts: bool = False) -> Sample:
    argv = [sys.executable, "-I", "-S", "-c", _TIMER, command, *["adopt"] * adopts]
    with open(log, "wb") as file:
        printed = subprocess.check_output(
            argv, cwd=root, env=ENVIRONMENT | env, stdin=subprocess.DEVNULL, stderr=file
        )
    status, seconds, peak, *cpu = map(float, printed.split())
    if status:
        sys.exit(f"`{command}` failed; see {log}")
    return Sample(seconds, peak / (1 << 20 if sys.platform == "darwin" else 1 << 10), *cpu)


def expect_no_misses(log: Path) -> None:
    if any(words in log.read_text() for words in (": ran in ", "cache miss")):
        sys.exit(f"a task ran that should have been cached; see {log}")


def ratio_and_target(ratio: float, target: float) -> str:
    return f"**{ratio:.2f}** | {target}{' (missed)' * (ratio > target)}"


class Checkout:
    def __init__(self, home: Path, tool: str, size: int) -> None:
        self.tool, self.size, self.root = tool, size, home / f"{tool}-{size}"
        self.command = _command(tool)
        self.env: dict[str, str] = {}
        self._log = home / f"{tool}-{size}.log"
        if not (self.root / ".git/index").exists():
            shutil.rmtree(self.root, ignore_errors=True)
            workspace.generate(self.root, size, tool)
            if tool == "nx":
                (self.root / "node_modules").symlink_to(NODE_MODULES)
        self.edit("")

    def run(self, command: str = "", env: dict[str, str] | None = None) -> Sample:
        return timed(command or self.command, self.root, self.env | (env or {}), self._log)

    def prime(self) -> None:
        """Fills the cache, and runs until there is nothing left to note down."""
        npm = self.root.parent / "stand-in/npm"
        workspace.write(npm, _STAND_IN)
        npm.chmod(0o755)
        self.run(
            env={"PATH": f"{npm.parent}:{ENVIRONMENT['PATH']}"} if self.tool == "turbo" else None
        )
        self.run()

    def edit(self, text: str) -> None:
        """Gives one file of the top layer, which nothing depends on, a new last line."""
        path = self.root / f"packages/p{self.size - 1}/src/f0.ts"
        path.write_text(f"{path.read_text().partition('//')[0]}//{text}")

    def wipe(self, keep_cache: bool) -> None:
        doomed = [*self.root.glob("packages/*/dist"), *self.root.glob("packages/*/.turbo")]
        # Nx indexes its cache in workspace-data.
        kept = ("cache", "workspace-data") if keep_cache else ()
        doomed += [p for p in self.root.glob(f"{_STATE[self.tool]}/*") if p.name not in kept]
        for path in [*doomed, *self.root.glob("build.ninja")]:
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        os.sync()  # or the next tool would pay for writing this out

    def expect_no_misses(self) -> None:
        expect_no_misses(self._log)

    def outputs(self) -> str:
        paths = sorted(self.root.glob("packages/*/dist/*"))
        if len(paths) != 3 * self.size:
            sys.exit(f"{self.tool} left {len(paths)} output files, not {3 * self.size}")
        listed = [(str(path.relative_to(self.root)), path.read_bytes()) for path in paths]
        return hashlib.sha256(repr(listed).encode()).hexdigest()
