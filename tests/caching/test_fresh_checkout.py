"""What a fresh checkout takes from the cache folder and from git never misleads it."""

import shutil
import sys
import time

import pytest

from rig import Workspace, cached
from vxgen_runtime.base import storage
from vxgen_runtime.files import git

FILE = "packages/a/src/a.txt"
BUILD = ("run", "build")


def settle():
    """Nothing is remembered of files that have only just been written."""
    time.sleep(0.05)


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
    ws.commit(), settle()
    assert ws.vxgen(*BUILD).ran == ["a#build"]
    return ws


def checkout(ws, *options):
    other = Workspace(ws.root.parent / "fresh", ws.home.parent / "fresh-home")
    ws.git("clone", "-q", *options, ".", other.root)
    shutil.copytree(ws / ".vx/cache", other / ".vx/cache")
    return other


def test_a_file_counts_by_its_bytes_though_git_takes_it_for_unchanged(first):
    """As after a switch from a branch that had the attribute. Turborepo serves a stale hit."""
    fresh = checkout(built(first))
    fresh.write(".git/info/attributes", "a.txt working-tree-encoding=IBM037\n"), fresh.remove(FILE)
    fresh.git("checkout", "."), time.sleep(1.1), fresh.git("status")
    fresh.remove(".git/info/attributes")
    assert fresh.git("status", "--short") == "" and (fresh / FILE).read_bytes() != b"a"
    assert fresh.vxgen(*BUILD).ran == ["a#build"]


def test_sources_are_not_searched_again_unless_the_memory_is_damaged(first):
    first.write("packages/a/src/f0.js", "require('dep')\n"), hoisting(first, dep="1.0.0")
    fresh = checkout(built(first))
    memory = fresh / ".vx/cache/.mentions"
    whole = memory.read_bytes()
    for data in (whole, whole[:-3], storage.encode((2, 3)), storage.encode((1, 3, 4))):
        memory.write_bytes(data)
        done = fresh.run(sys.executable, "-X", "importtime", "-m", "vxgen", *BUILD)
        assert (done.ran, "files.mentions" in done.stderr) == ([], data != whole)
        fresh.remove(".vx/sets")


def test_a_newly_hoisted_package_that_a_file_mentions_counts(first):
    first.write("packages/a/src/f0.js", "require('late')\n")
    hoisting(first, early="1.0.0")
    fresh = checkout(built(first))
    for version in ("1.0.0", "2.0.0"):
        hoisting(fresh, early="1.0.0", late=version), settle()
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
