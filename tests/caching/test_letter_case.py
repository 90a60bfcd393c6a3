"""Names that differ only in case or in how an accent is stored, which macOS takes for the same."""

import shutil
import subprocess
import sys

import pytest

from observed import unwiped
from rig import COPY, Workspace, cached, need

BUILD = ["a#build"]


@pytest.fixture
def folding(tmp_path):
    """A workspace on a file system that ignores case: macOS's own, or exFAT."""
    disk, image = tmp_path / "disk", tmp_path / "image"
    disk.mkdir()
    if is_mounted := sys.platform == "linux":
        with open(image, "wb") as file:
            file.truncate(32 << 20)
        subprocess.run([need("mkfs.exfat"), image], check=True, capture_output=True)
        need("mount.exfat-fuse")
        options = "loop,entry_timeout=0,attr_timeout=0"  # or the kernel remembers each spelling
        subprocess.run(["mount", "-t", "exfat-fuse", "-o", options, image, disk])
    (disk / "probe").touch(mode=0o777)
    need(disk / "PROBE")
    workspace = Workspace(disk / "ws", tmp_path / "folding-home").create()
    yield workspace
    workspace.close()
    if is_mounted:
        subprocess.run(["umount", "--lazy", disk], check=True)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def rescued(ws):
    return {p.name: p.read_text() for p in (ws / ".vx/rescued").rglob("*") if p.is_file()}


def test_a_leftover_in_another_case_makes_way_for_a_restore(folding):
    ws = folding
    ws.package("a", {"build": unwiped("mkdir -p dist; echo built > dist/button.js", ["src/**"])})
    ws.build()
    ws.remove("packages/a/dist/button.js"), ws.write("packages/a/dist/Button.js", "old")
    assert ws.ninja().ran == []
    assert names(ws / "packages/a/dist") == ["button.js"]
    assert ws.read("packages/a/dist/button.js") == "built\n"


def test_a_restore_leaves_alone_a_twin_that_is_no_output(folding):
    ws, command = folding, "mkdir -p dist; test -e dist/a.js || echo built > dist/a.js"
    ws.package("a", {"build": cached(command, outputs=["dist/*.js"])}), ws.build()
    ws.remove("packages/a/dist/a.js"), ws.write("packages/a/dist/a.JS", "mine")
    assert ws.ninja().ran == BUILD
    assert ws.read("packages/a/dist/a.JS") == "mine"


def test_an_entry_with_twins_is_a_miss(ws, folding):
    if sys.platform != "linux":
        pytest.skip("the entry comes from a file system that heeds case")
    for each in (ws, folding):
        each.package("a", {"build": cached("mkdir dist; echo 1 > dist/A; echo 2 > dist/a")})
    for path in ws.root.rglob("*"):
        path.chmod(0o777)  # as all are on exFAT
    (
        ws.build(),
        shutil.copytree(ws / ".vx/cache", folding / ".vx/cache", copy_function=shutil.copyfile),
    )
    assert folding.build().ran == BUILD
    assert len(folding.entries()) == 1  # so the key was the same
    assert folding.read("packages/a/dist/a") == "2\n"


@pytest.mark.parametrize("setting", ["true", "false"])
def test_ignore_rules_heed_case_as_git_does(ws, setting):
    ws.package("a", {"build": cached()}), ws.commit()
    ws.write("packages/a/.gitignore", "thumbs.db\n*.LOG\n!Keep.*\n/SRC/tmp/\n[[:upper:]]x\n")
    ws.build(), ws.git("config", "core.ignoreCase", setting)
    for name in ("Thumbs.db", "a.log", "keep.LOG", "tmp/a", "ax"):
        ws.write(path := f"packages/a/src/{name}")
        assert bool(ws.ninja().ran) == (path in ws.git("status", "--short", "-uall")), name


@pytest.mark.parametrize(
    ("setting", "committed", "listed"),
    [
        ("ignorecase", "dist/Lib/Keep", "dist/lib/keep"),
        ("precomposeunicode", "dist/é", "dist/e\u0301"),
    ],
)
def test_a_tracked_file_is_not_lost_under_another_spelling(ws, setting, committed, listed):
    ws.package("a", {"build": cached(COPY)})
    ws.write(f"packages/a/{committed}"), ws.commit(), ws.git("add", "-f", "packages"), ws.commit()
    ws.git("config", f"core.{setting}", "true")
    ws.remove("packages/a/dist"), ws.write(f"packages/a/{listed}", "an edit")
    ws.build(env={"VX_WITHOUT_PROC": "1"})
    assert list(rescued(ws).values()) == ["an edit"]
