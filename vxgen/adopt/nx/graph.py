"""Nx's project graph, from the workspace's own Nx."""

from __future__ import annotations

import json
import os
import re
from typing import Any

from vxgen_runtime.base import layout, storage
from vxgen_runtime.base.errors import UserError

from ... import kept
from ...dataclass import dataclass
from ...discover import npm
from ...disk import Disk
from . import sources

FILE = "nx.json"
QUIET = {"NX_DAEMON": "false", "NX_NO_CLOUD": "true", "NX_TUI": "false"}
_MEMO, _TIMEOUT = f"{layout.STATE}/nx", 600
_PROGRAMS = {
    "node_modules/nx/package.json": "node_modules/.bin/nx",
    ".nx/installation/node_modules/nx/package.json": "./nx",
    ".pnp.cjs": "yarn nx",
}


@dataclass(frozen=True)
class Project:
    name: str
    dir: str
    targets: dict[str, dict[str, Any]]  # with the defaults applied
    needs: tuple[str, ...]
    tags: tuple[str, ...]
    named_inputs: dict[str, list[Any]]  # likewise


@dataclass(frozen=True)
class Graph:
    projects: dict[str, Project]
    settings: dict[str, Any]
    program: str = "node_modules/.bin/nx"  # from the root
    version: tuple[int, ...] = ()  # empty if it is not known


def settings(disk: Disk) -> dict[str, Any]:
    own = npm.read_object(disk, FILE)
    if not isinstance(base := own.get("extends"), str):
        return own
    package, _, rest = base.partition("/")
    places = (base, f"node_modules/{base}", f"node_modules/{package}/dist/{rest}")
    return next(filter(None, (npm.read_object(disk, each) for each in places)), {}) | own


def installed(disk: Disk) -> str:
    """The file that shows it, if it is."""
    disk.measure(["f"] * len(_PROGRAMS), list(_PROGRAMS))
    return next(filter(os.path.exists, _PROGRAMS), "")


def read(disk: Disk, sign: str, cache_dir: str) -> Graph:
    """`sign` is from `installed`."""
    own, program = settings(disk), _PROGRAMS[sign]
    plugins = own.get("plugins")
    wanted = sources.fingerprint(disk, plugins if isinstance(plugins, list) else [], cache_dir)
    memo = storage.load(_MEMO) or storage.decode(kept.read(_MEMO))
    if not memo or memo[0] != wanted:
        storage.remember(_MEMO, memo := (wanted, _ask(program)))
        kept.save(cache_dir, _MEMO)
    stated = str(npm.read_object(disk, sign).get("version")) if sign.endswith(".json") else ""
    projects = {name: _project(name, memo[1], own) for name in sorted(memo[1]["nodes"])}
    return Graph(projects, own, program, tuple(map(int, re.findall(r"\d+", stated)[:2])))


def _project(name: str, graph: dict[str, Any], own: dict[str, Any]) -> Project:
    data, edges = graph["nodes"][name]["data"], graph["dependencies"].get(name, ())
    return Project(
        name=name,
        dir="" if (folder := os.path.normpath(data["root"])) == "." else folder,
        targets=data.get("targets") or {},
        needs=tuple(sorted({each["target"] for each in edges} & graph["nodes"].keys() - {name})),
        tags=tuple(data.get("tags") or ()),
        named_inputs=(own.get("namedInputs") or {}) | (data.get("namedInputs") or {}),
    )


def _ask(program: str) -> dict[str, Any]:
    import subprocess

    layout.prepare()
    path, lead = f"{layout.STATE}/nx-{os.getpid()}.json", f"`{program} graph`"
    try:
        done = subprocess.run(
            [*program.split(), "graph", f"--file={path}"],
            env=os.environ | QUIET | {"FORCE_COLOR": "0"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=_TIMEOUT,
        )
        data = storage.read(path)
    except subprocess.TimeoutExpired:
        raise UserError(f"{lead} did not finish within {_TIMEOUT} s") from None
    except OSError as error:
        raise UserError(f"{lead} did not start: {error.strerror}; install again") from None
    finally:
        storage.remove(path)
    # When a plugin fails, it says so and writes a graph that lacks those tasks.
    if done.returncode or not data or b"partial graph" in done.stdout:
        said = done.stdout.decode(errors="replace").strip()[-3000:]
        raise UserError(f"{lead} failed, so Nx's projects are not known:\n{said}")
    return dict(json.loads(data)["graph"])
