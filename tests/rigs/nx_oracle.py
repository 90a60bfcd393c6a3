"""Real Nx from npm, in a test's workspace."""

import json
import os
from pathlib import Path

from managers import node
from rig import TOOLS, counted, need

QUIET = {"NX_DAEMON": "false", "NX_NO_CLOUD": "true", "NX_TUI": "false", "NO_COLOR": "1"}


def install(ws, **settings):
    """Each start of Nx is noted in `$HOME/nx`."""
    program = Path(need(TOOLS / ".bin/nx")).resolve()
    starter = f'#!/bin/sh\necho "$1" >> "$HOME/nx"\nexec node {program} "$@"\n'
    ws.write("node_modules/.bin/nx", starter).chmod(0o755)
    (ws / "node_modules/nx").symlink_to(TOOLS / "nx")
    ws.env["PATH"] = os.pathsep.join([str(Path(node()).parent), ws.env["PATH"]])
    ws.env |= {"NX_CACHE_DIRECTORY": ".nx/cache", "NX_WORKSPACE_DATA_DIRECTORY": ".nx/data"}
    ws.env["NX_ISOLATE_PLUGINS"] = "false"
    ws.write(".gitignore", "dist\nbuild.ninja\nnode_modules\n.nx\n*.local\n")
    ws.write("nx.json", {"analytics": False, "neverConnectToCloud": True} | settings)
    return ws


def starts(ws):
    """Since this was last asked."""
    file = ws.home / "nx"
    found = file.read_text().split() if file.exists() else []
    file.unlink(missing_ok=True)
    return found


def nx(ws, *args, env=None, **options):
    return ws.run(ws / "node_modules/.bin/nx", *args, env=QUIET | (env or {}), **options)


def project(ws, name, targets, needs=(), **more):
    """A target that is text is a command, and each command notes that it ran."""
    listed = {k: {"command": v} if isinstance(v, str) else dict(v) for k, v in targets.items()}
    for key, target in listed.items():
        if "command" in target:
            target["command"] = counted(f"{name}#{key}", target["command"])
    config = {"name": name, "targets": listed, "implicitDependencies": list(needs)} | more
    ws.write(f"libs/{name}/project.json", config), ws.write(f"libs/{name}/src/a.ts", "export {}")


def task_graph(ws, *args):
    nx(ws, "run-many", *args, "--graph=.nx/tasks.json")
    graph = json.loads(ws.read(".nx/tasks.json"))["tasks"]
    edges = {name: [*graph["dependencies"][name]] for name in graph["tasks"]}
    ids = {n: "{project}#{target}".format(**task["target"]) for n, task in graph["tasks"].items()}
    return {
        ids[name]: sorted({ids[each["id"] if isinstance(each, dict) else each] for each in deps})
        for name, deps in edges.items()
    }
