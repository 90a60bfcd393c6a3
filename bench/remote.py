"""Real servers, on loopback."""

from __future__ import annotations

import contextlib
import os
import socket
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from .tools import NODE_MODULES


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


@contextlib.contextmanager
def serving(argv: list[str], env: dict[str, str], port: int, folder: Path) -> Iterator[None]:
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        argv, env=env | {"PATH": os.environ["PATH"]}, cwd=folder, stdout=quiet, stderr=quiet
    ) as process:
        try:
            while process.poll() is None:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.05)
            yield
        finally:
            process.terminate()


@contextlib.contextmanager
def cache(store: Path) -> Iterator[dict[str, str]]:
    """Yields the variables that point vxgen and Turborepo at a `turborepo-remote-cache`."""
    port = free_port()
    env = {"HOST": "127.0.0.1", "PORT": str(port), "TURBO_TOKEN": "bench", "LOG_LEVEL": "error"}
    env |= {
        "STORAGE_PROVIDER": "local",
        "STORAGE_PATH": str(store),
        "STORAGE_PATH_USE_TMP_FOLDER": "false",
    }
    values = (f"http://127.0.0.1:{port}", "bench", "team_bench")
    ours = [f"VX_REMOTE_CACHE_{name}" for name in ("URL", "TOKEN", "TEAM_ID")]
    with serving([f"{NODE_MODULES}/.bin/turborepo-remote-cache"], env, port, store.parent):
        yield dict(
            zip((*ours, "TURBO_API", "TURBO_TOKEN", "TURBO_TEAMID"), values * 2, strict=True)
        )
