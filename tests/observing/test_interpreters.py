"""The version of each interpreter that an observed task ran counts as an input."""

import os
import sys
from pathlib import Path

import pytest

from managers import node
from observed import BUILD, A, declared
from rig import auto, need


def on_path(ws, folder):
    return {"PATH": f"{folder}{os.pathsep}{ws.env['PATH']}"}


def test_another_major_version_of_node(observing, task):
    ws, system, newer = observing, Path(need("node")), Path(node())
    majors = [ws.run(each, "-p", "parseInt(process.versions.node)").stdout.strip() for each in (system, newer)]  # fmt: skip
    if majors[0] == majors[1]:
        pytest.skip("this machine's Node is of the same version as that of the tests")
    ws.package("a", {"build": task("node -e 1")}), ws.package("b", {"build": task("true")})
    ws.build(), ws.ninja(), ws.ninja()
    done = ws.ninja(env=on_path(ws, newer.parent))
    assert (done.ran, "node changed from {} to {}".format(*majors) in done.text) == (BUILD, True)
    (ws.home / "bin").mkdir(), (ws.home / "bin/node").symlink_to(system)
    assert ws.ninja(env=on_path(ws, ws.home / "bin")).ran == []


@pytest.mark.parametrize(
    ("name", "versions"),
    [("node", "v22.1.0 v22.9.0 v24.1.0"), ("python3", "3.11.1 3.11.9 3.12.1"), ("deno", "1.1 1.2 2.1")],
)  # fmt: skip
def test_a_version_managers_shim_is_asked_each_time(observing, name, versions):
    ws, (first, same, other) = observing, versions.split()
    ws.write(ws.home / "shims" / name, "#!/bin/sh\ncat ~/version").chmod(0o755)
    ws.env |= on_path(ws, ws.home / "shims")
    ws.package("a", {"build": declared(name)}), ws.vxgen()
    for version, runs in ((first, 1), (first, 0), (same, 0), (other, 1), (first, 0)):
        ws.write(ws.home / "version", version)
        assert len(ws.ninja().ran) == runs


def test_an_interpreter_that_a_script_names_by_its_path(observing):
    ws = observing
    program = ws.write(".venv/bin/python", "#!/bin/sh\necho Python 3.8.1")
    ws.package("a", {"build": auto("./tool")}), ws.write(f"{A}/tool", f"#!{program}").chmod(0o755)
    program.chmod(0o755), ws.build()
    assert ws.ninja().ran == []
    program.unlink(), program.symlink_to(sys.executable)
    assert ws.ninja().ran == BUILD
