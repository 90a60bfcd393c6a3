"""A real `turborepo-remote-cache` on loopback, which both tools use."""

from __future__ import annotations

import contextlib
import os
import socket
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from .tools import NODE_MODULES


@contextlib.contextmanager
def server(store: Path) -> Iterator[dict[str, str]]:
    """Yields the variables that point vxgen and Turborepo at it."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    env = {"HOST": "127.0.0.1", "PORT": str(port), "TURBO_TOKEN": "bench", "LOG_LEVEL": "error"}
    env |= {
        "STORAGE_PROVIDER": "local",
        "STORAGE_PATH": str(store),
        "STORAGE_PATH_USE_TMP_FOLDER": "false",
    }
    command = NODE_MODULES / ".bin/turborepo-remote-cache"
    with subprocess.Popen(
        command, env=env | {"PATH": os.environ["PATH"]}, cwd=store.parent, stdout=subprocess.DEVNULL
    ) as process:
        try:
            while process.poll() is None:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.05)
            values = (f"http://127.0.0.1:{port}", "bench", "team_bench")
            ours = [f"VX_REMOTE_CACHE_{name}" for name in ("URL", "TOKEN", "TEAM_ID")]
            yield dict(
                zip((*ours, "TURBO_API", "TURBO_TOKEN", "TURBO_TEAMID"), values * 2, strict=True)
            )
        finally:
            process.terminate()
