"""The commands of `cache.inputs.runtime`. Each runs once per build, at the workspace root."""

from __future__ import annotations

from xxhash import xxh3_128

from ..base.errors import UserError
from ..commands import environment
from .build import Build

_TIMEOUT_MS = 60_000


def output_digest(build: Build, command: str) -> str:
    found, problem = build.once(f"probe {command}", lambda: _run(build, command))
    if problem:
        # Its output is left out: it sees every variable, and may print one.
        raise UserError(
            f"cache.inputs.runtime: `{command}` {problem}; run it at the root to see why"
        )
    return str(found)


def _run(build: Build, command: str) -> tuple[str, str]:
    from ..process.child import Child

    hasher, env = xxh3_128(), environment.with_binaries(environment.host(), "")
    ended = Child(command, "", env, build.owner).run(hasher.update, _TIMEOUT_MS)
    if ended.interrupted:
        raise KeyboardInterrupt
    if ended.timed_out:
        return "", f"took more than {_TIMEOUT_MS // 1000} s"
    return hasher.hexdigest(), f"ended with exit code {ended.code}" if ended.code else ""
