"""A dry run and a graph as Turborepo prints them, from its JSON."""

from __future__ import annotations

import json
import shutil
import subprocess
from collections.abc import Iterator, Mapping
from typing import Any

from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.report import printable

from ..explain.graph import mermaid_label

DRAWN_BY_GRAPHVIZ = ("svg", "png", "jpg", "pdf", "json")
_TOP = "___ROOT___"


def dry(document: dict[str, Any], folders: Mapping[str, str]) -> Iterator[str]:
    """`folders` has each package's."""
    if "packages" in document:
        width = max(map(len, ["Name", *document["packages"]]))
        yield from ("", "Packages in Scope", f"{'Name':{width}} Path")
        yield from (printable(f"{n:{width}} {folders.get(n, '')}") for n in document["packages"])
    shared = document["globalCacheInputs"]
    env = shared["environmentVariables"]
    yield from ("", "Global Hash Inputs")
    yield from _table(
        {
            "Global Files": len(shared["files"]),
            "External Dependencies Hash": shared["hashOfExternalDependencies"],
            "Global Cache Key": shared["rootKey"],
            "Global Env Vars": env["specified"]["env"],
            "Global Env Vars Values": env["configured"],
            "Inferred Global Env Vars Values": env["inferred"],
            "Global Passed Through Env Vars": env["specified"]["passThroughEnv"] or [],
            "Global Passed Through Env Vars Values": env["passthrough"] or [],
            "Engines Values": [f"{n}={each}" for n, each in (shared["engines"] or {}).items()],
        }
    )
    yield from ("", "Tasks to Run")
    for row in document["tasks"]:
        yield printable(row["taskId"])
        yield from _table(_fields(row))


def _fields(row: dict[str, Any]) -> dict[str, Any]:
    env = row["environmentVariables"]
    return {
        "Task": row["task"],
        "Package": row.get("package"),
        "Hash": row["hash"],
        "Cached (Local)": json.dumps(row["cache"]["local"]),
        "Cached (Remote)": json.dumps(row["cache"]["remote"]),
        "Directory": row.get("directory"),
        "Command": row["command"],
        "Outputs": row["outputs"] or [],
        "Log File": row.get("logFile"),
        "Dependencies": row["dependencies"],
        "Dependents": row["dependents"],
        "With": row["with"],
        "Inputs Files Considered": len(row["inputs"]),
        "Env Vars": env["specified"]["env"],
        "Env Vars Values": env["configured"],
        "Inferred Env Vars Values": env["inferred"],
        "Passed Through Env Vars": env["specified"]["passThroughEnv"] or [],
        "Passed Through Env Vars Values": env["passthrough"] or [],
        "Resolved Task Definition": json.dumps(
            row["resolvedTaskDefinition"], separators=(",", ":")
        ),
        "Framework": row["framework"],
    }


def _table(fields: dict[str, Any]) -> Iterator[str]:
    width = max(map(len, fields))
    for label, value in fields.items():
        if value is not None:
            text = ", ".join(value) if isinstance(value, list) else value
            yield printable(f"  {label:{width}} = {text}")


def _edges(document: dict[str, Any]) -> list[tuple[str, str]]:
    rows = document["tasks"]
    return [(row["taskId"], dep) for row in rows for dep in row["dependencies"] or [_TOP]]


def dot(document: dict[str, Any]) -> str:
    def node(name: str) -> str:
        return json.dumps(printable(f"[root] {name}"), ensure_ascii=False)

    edges = "".join(f"\t\t{node(task)} -> {node(dep)}\n" for task, dep in _edges(document))
    settings = '\tcompound = "true"\n\tnewrank = "true"\n'
    return f'\ndigraph {{\n{settings}\tsubgraph "root" {{\n{edges}\t}}\n}}\n'


def _mermaid(document: dict[str, Any]) -> str:
    ids: dict[str, str] = {}

    def node(name: str) -> str:
        return f'{ids.setdefault(name, f"T{len(ids)}")}("{mermaid_label(name)}")'

    return "graph TD\n" + "".join(f"\t{node(a)} --> {node(b)}\n" for a, b in _edges(document))


def graph_file(document: dict[str, Any], form: str) -> bytes:
    if form not in DRAWN_BY_GRAPHVIZ:
        return (dot if form == "dot" else _mermaid)(document).encode()
    if not shutil.which("dot"):
        raise UserError(f"--graph: a .{form} file needs Graphviz; install it, or ask for .html")
    done = subprocess.run(["dot", f"-T{form}"], input=dot(document).encode(), capture_output=True)
    if done.returncode:
        raise UserError(f"--graph: dot failed: {done.stderr.decode(errors='replace').strip()}")
    return done.stdout
