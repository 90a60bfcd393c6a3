"""The check that keeps all code but one module from deleting the user's files."""

import shutil
import sys

import pytest

from rig import REPO


@pytest.fixture
def source(ws):
    for folder in ("runtime", "vxgen", "scripts"):
        shutil.copytree(REPO / folder, ws / folder, ignore=shutil.ignore_patterns("__pycache__"))
    return ws


def check(ws, code):
    return ws.run(sys.executable, "scripts/check-deletes", code=code).stderr.splitlines()


WAYS_AROUND = [
    "os.unlink(path)",
    "list(map(os.remove, path))",
    "from shutil import rmtree as gone; gone(path)",
    "from ..base import storage as disk; disk.write(path, b'')",
    "Path(path).write_text('')",
    "open(path, 'wb')",
    "open(path, mode='w')",
    "Path(path).open('w')",
    "os.open(path, os.O_WRONLY | os.O_TRUNC)",
    "subprocess.run(['rm', path])",
]


def test_each_way_around_the_door_is_named(source):
    assert check(source, 0) == []
    harmless = ["open(path, 'rb')", "open(path, 'x')", "path.replace('a', 'w')"]
    lines = "".join(f"    {each}\n" for each in WAYS_AROUND + harmless)
    source.write("runtime/steps/new.py", f"def tidy(path):\n{lines}")
    found = [int(line.split(":")[1]) for line in check(source, 1)]
    assert found == list(range(2, 2 + len(WAYS_AROUND)))


def test_a_listed_call_that_is_gone(source):
    source.remove("vxgen/kept.py")
    assert check(source, 1) == [
        "scripts/deletes.toml: nothing matches `vxgen/kept.py restore storage.write`"
    ]
