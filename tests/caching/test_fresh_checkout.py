"""A fresh checkout does not read what git vouches for, and is never misled by that."""

import os
import shutil
import time

import pytest

from rig import Workspace, cached, need, need_linux
from vxgen_runtime.base import storage
from vxgen_runtime.files import git

FILE = "packages/a/src/a.txt"
BUILD = ("run", "build")


def settle(ws):
    """Git vouches only for files that are older than its index."""
    time.sleep(0.05)
    ws.git("update-index", "--force-write-index")


def hoisting(ws, **versions):
    locked = {f"node_modules/{name}": {"version": each} for name, each in versions.items()}
    locked |= {"": {"workspaces": ["packages/*"]}, "packages/a": {"name": "a"}}
    locked["packages/b"] = {"name": "b", "dependencies": dict.fromkeys(versions, "*")}
    ws.write("package-lock.json", {"lockfileVersion": 3, "packages": locked})


@pytest.fixture
def first(ws):
    ws.package("a", {"build": cached("mkdir -p dist; cp src/a.txt dist")})
    ws.package("b")
    for number in range(100):
        ws.write(f"packages/a/src/f{number}.js", f"// {number}\n")
    return ws


def built(ws):
    ws.commit(), settle(ws)
    assert ws.vxgen(*BUILD).ran == ["a#build"]
    return ws


def checkout(ws, *options):
    other = Workspace(ws.root.parent / "fresh", ws.home.parent / "fresh-home")
    ws.git("clone", "-q", *options, ".", other.root)
    shutil.copytree(ws / ".vx/cache", other / ".vx/cache")
    return other


def gives_a_clean_result(ws):
    settle(ws), ws.vxgen(*BUILD)
    return (ws / "packages/a/dist/a.txt").read_bytes() == (ws / FILE).read_bytes()


def test_only_the_files_that_differ_are_read(first):
    need_linux()
    fresh = checkout(built(first))
    fresh.write("packages/a/src/f7.js", "new"), fresh.write("packages/a/src/untracked.js")
    settle(fresh)
    done = fresh.run(need("strace"), "-f", "-e", "trace=openat,execve", "vxgen", *BUILD)
    read = {
        row.split('"')[1].rpartition("/")[2] for row in done.stderr.split("\n") if '.js"' in row
    }
    assert (read, done.ran) == ({"f7.js", "untracked.js"}, ["a#build"])
    assert '"ls-files"' not in done.stderr


def test_the_key_is_the_same_with_and_without(first):
    fresh = checkout(built(first))
    settle(fresh)
    assert fresh.vxgen(*BUILD).ran == []
    fresh.remove(".vx/sets", ".vx/records", ".vx/cache/.contents", ".git")
    assert fresh.vxgen(*BUILD).ran == []


@pytest.mark.parametrize("flag", ["", "--assume-unchanged", "--skip-worktree"])
def test_an_edit_with_the_same_size_and_time_is_seen(first, flag):
    fresh = checkout(built(first))
    if flag:
        fresh.git("update-index", flag, FILE)
    before = (fresh / FILE).stat()
    time.sleep(0.02), fresh.write(FILE, "b")
    os.utime(fresh / FILE, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert gives_a_clean_result(fresh)


def test_line_endings_that_git_changes_are_seen(first):
    first.write(FILE, "one\ntwo\n")
    fresh = checkout(built(first), "-c", "core.autocrlf=true")
    assert b"\r\n" in (fresh / FILE).read_bytes() and gives_a_clean_result(fresh)


def test_line_endings_that_git_does_not_record_are_seen(first):
    first.write(".gitattributes", "* text=auto\n"), first.write(FILE, "one\r\ntwo\n")
    fresh = checkout(built(first))
    fresh.write(FILE, "one\ntwo\r\n"), fresh.git("add", FILE)
    assert fresh.git("status", "--short") == "" and gives_a_clean_result(fresh)


def test_what_a_filter_writes_is_seen(first):
    first.write(".gitattributes", "a.txt filter=shout\n")
    smudge, clean = "filter.shout.smudge=tr a A", "filter.shout.clean=tr A a"
    fresh = checkout(built(first), "-c", smudge, "-c", clean)
    assert fresh.read(FILE) == "A" and gives_a_clean_result(fresh)


def test_a_damaged_memory_costs_only_time(first):
    fresh = checkout(built(first))
    memory = fresh / ".vx/cache/.contents"
    for data in (memory.read_bytes()[:-3], storage.encode((2, 3)), storage.encode((2, 3, 4))):
        memory.write_bytes(data), settle(fresh)
        assert fresh.vxgen(*BUILD).ran == []
        fresh.remove(".vx/sets")


def test_a_newly_hoisted_package_that_a_file_mentions_counts(first):
    first.write("packages/a/src/f0.js", "require('late')\n")
    hoisting(first, early="1.0.0")
    fresh = checkout(built(first))
    for version in ("1.0.0", "2.0.0"):
        hoisting(fresh, early="1.0.0", late=version), settle(fresh)
        assert fresh.vxgen(*BUILD).ran == ["a#build"]
        fresh.remove(".vx/sets")
    hoisting(fresh, early="2.0.0", late="2.0.0")
    assert fresh.vxgen(*BUILD).ran == []


@pytest.mark.parametrize(
    "change",
    [
        ("update-index", "--index-version", "3"),
        ("update-index", "--index-version", "4"),
        ("update-index", "--split-index"),
        ("sparse-checkout", "set", "--sparse-index", "kept"),
        ("config", "core.ignoreCase", "true"),
    ],
    ids=lambda words: words[-2],
)
def test_what_is_tracked_is_as_git_says_in_each_form_of_index(ws, monkeypatch, change):
    tracked = ["kept/Deep/er/a", "kept/Deep/er/b", "left/out/c"]
    for path in tracked:
        ws.write(path)
    ws.commit(), ws.git(*change), monkeypatch.chdir(ws.root)
    paths = [*tracked, "kept/Deep", "left/out", "kept/Dee", "kept/Deep/er/c"]
    found = [git.Repo("", ".git").tracks(path) for path in paths]
    assert found == [bool(ws.git("ls-files", "--", path)) for path in paths]
    assert found == [True] * 5 + [False] * 2
