"""What each released format version stored still opens. The folders in formats/ are never edited."""

import contextlib
import json
import shutil
import sqlite3

import pytest
import test_upgrading

from rig import REPO, need_observing, tree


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


SECOND = REPO / "tests/formats/2"  # all written by 72c0bd7
OUTPUTS = {"build": "dist/read.txt", "observed": "observed.out", "auto": "auto.out"}


@pytest.fixture
def second(ws):
    """With its entries of a declared, an observed and an `auto` task, and two lists of shapes."""
    shutil.copytree(SECOND, ws.root, dirs_exist_ok=True, ignore=shutil.ignore_patterns("turborepo"))
    for folder in ("cache", "observed-cache"):
        shutil.copytree(SECOND / folder, ws / ".vx/cache", dirs_exist_ok=True)
    ws.write(".gitignore", "dist\n*.out\nbuild.ninja\n"), ws.commit()
    return ws


def outputs(ws):
    return [ws.read(f"packages/app/{path}") for path in OUTPUTS.values()]


def test_a_history_file_keeps_every_row(second):
    shutil.copy(SECOND / "history.db", second / ".vx")
    columns = ", ".join(row[1] for row in second.history("PRAGMA table_info(runs)"))
    rows, then = second.history("SELECT * FROM runs"), json.loads(second.read("stats.json"))
    now = json.loads(second.vxgen("stats", "--json").stdout)
    assert {field: now[field] for field in then} == then
    second.build()
    after = second.history(f"SELECT {columns} FROM runs")
    assert (after[: len(rows)], len(after) > len(rows)) == (rows, True)


def test_a_lock_keeps_which_tasks_are_observed(second):
    need_observing()
    lock = json.loads(second.read("vx-lock.json"))
    second.vxgen("lock", "--check"), second.vxgen("lock")
    assert json.loads(second.read("vx-lock.json")) == lock
    second.write("packages/app/vx.config.ts", "broken"), second.write("vx.workspace.ts", "broken")
    second.remove(".vx"), second.vxgen("--frozen")
    assert len(second.ninja(*OUTPUTS).ran) == 3
    second.write("packages/app/src/unread.txt", "new")
    assert second.ninja(*OUTPUTS).ran == ["app#build"]


def test_the_pin_of_a_local_module_with_an_ignored_file(second):
    second.write("vendor/driver/driver.o", "obj\n")
    second.vxgen("lock", "--check"), second.vxgen("sync", "--frozen", "driver")
    assert sorted(tree(second / "modules/driver")) == [".gitignore", "driver.h"]


def test_a_lock_of_turbo_json(ws):
    shutil.copytree(SECOND / "turborepo", ws.root, dirs_exist_ok=True)
    ws.vxgen("lock", "--check"), ws.write("turbo.json", "broken"), ws.vxgen("--frozen")
    words = ["types", "lib", "shared", "one"]
    for at, path in enumerate(["packages/types/src/a.txt", "packages/lib/src/a.txt", "shared.txt"]):
        ws.ninja(env={"MODE": "one", "SECRET": "x"})
        assert ws.read("packages/app/dist/a.txt").split() == words
        words[at] = "new"
        ws.write(path, "new\n")
    ws.ninja(env={"MODE": "one"})
    assert ws.read("packages/app/dist/a.txt") == "new new new one\n"
    ws.ninja(env={"MODE": "two"})
    assert ws.read("packages/app/dist/a.txt") == "new new new two\n"
    assert "lib#build" in ws.vxgen("--frozen", "run", "app#dev", "--dry").stdout


@pytest.mark.parametrize("edit", ["", "read.txt", "unread.txt"])
def test_entries_and_shapes_hit_rightly_or_miss(second, edit):
    need_observing()
    if edit:
        second.write(f"packages/app/src/{edit}", "new\n")
    expected = second.read("packages/app/src/read.txt")
    assert (second.build(*OUTPUTS).warnings, outputs(second)) == ([], [expected] * 3)
    assert tree(second / "packages/app/dist") == tree(second / "packages/app/src")
    second.write("packages/app/src/read.txt", "again\n")
    assert (len(second.ninja(*OUTPUTS).ran), outputs(second)) == (3, ["again\n"] * 3)
    second.remove(*(f"packages/app/{path}" for path in OUTPUTS.values()))
    assert (second.ninja(*OUTPUTS).ran, outputs(second)) == ([], ["again\n"] * 3)


def test_the_release_itself_hits_on_them_and_is_upgraded_in_place(second):
    """Or the samples might miss only because they are of no use to anyone."""
    need_observing()
    installed = test_upgrading.Installation(second, "72c0bd7")
    installed.vxgen()
    assert (second.ninja(*OUTPUTS).ran, outputs(second)) == ([], ["read\n"] * 3)
    installed.upgrade()
    assert (second.ninja(*OUTPUTS).warnings, outputs(second)) == ([], ["read\n"] * 3)
    second.write("packages/app/src/read.txt", "new\n")
    assert (len(second.ninja(*OUTPUTS).ran), outputs(second)) == (3, ["new\n"] * 3)
