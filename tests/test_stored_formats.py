"""What each released format version stored still opens. The folders in formats/ are never edited."""

import contextlib
import json
import shutil
import sqlite3

import pytest

from rig import REPO


@pytest.mark.parametrize(
    "folder", sorted((REPO / "tests/formats").iterdir()), ids=lambda path: path.name
)
def test_a_lock_a_module_manifest_and_a_history(ws, folder):
    shutil.copytree(folder, ws.root, dirs_exist_ok=True), (ws / ".vx").mkdir()
    with contextlib.closing(sqlite3.connect(ws / ".vx/history.db")) as db:
        db.executescript(ws.read("history.sql"))
    stats = json.loads(ws.vxgen("stats", "--json").stdout)
    assert (stats["tasks"], stats["hits"]) == (4, {"outputs": 2})
    pins = json.loads(ws.read("vx-lock.json"))["modules"]
    ws.vxgen("lock", "--check"), ws.vxgen("--frozen"), ws.ninja()
    assert ws.read("packages/app/dist/a.txt") == "hello\n"
    ws.vxgen("lock")
    assert json.loads(ws.read("vx-lock.json"))["modules"] == pins
