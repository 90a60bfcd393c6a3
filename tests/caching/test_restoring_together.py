"""Many or large entries are restored by several processes, with the result that one gives."""

import os
import sys

import pytest

from rig import COPY, cached, counted, need, need_linux, tree
from servers import StandIn
from vxgen_runtime.base import system

pytestmark = pytest.mark.skipif(system.cores() < 2, reason="one core restores alone")
NAMES = [f"p{number}" for number in range(6)]


@pytest.fixture
def large(ws):
    """Each entry is worth another process, and `top` reads what all the others made."""
    for name in NAMES:
        ws.package(name, {"build": cached()})
        ws.write(f"packages/{name}/src/big", os.urandom(1_200_000))
    task = cached("mkdir -p dist; cat ../p*/dist/a.txt > dist/all", deps=["^build"])
    task["cache"]["inputs"]["workspaceFiles"] = [f"packages/{name}/dist/**" for name in NAMES]
    ws.package("top", {"build": task}, deps=NAMES)
    return ws


def made(ws):
    return [tree(ws / f"packages/{name}/dist") for name in (*NAMES, "top")]


def lose_outputs(ws):
    ws.remove(".vx/records", *ws.root.glob("packages/*/dist"))


def test_the_files_and_the_report_are_as_with_one_process(large):
    need_linux()
    large.vxgen("run", "build")
    before, printed = made(large), []
    for cores in (["taskset", "-c", min(os.sched_getaffinity(0))], []):
        lose_outputs(large)
        traced = (need("strace"), "-f", "-o", large.home / "calls", "-e", "trace=openat")
        done = large.run(*cores, *traced, "ninja", "build")
        assert (done.ran, made(large)) == ([], before)
        rows = (large.home / "calls").read_text().splitlines()
        writers = {row.split()[0] for row in rows if '"a.txt", O_WRONLY' in row}
        assert len(writers) > 1 if not cores else len(writers) == 1
        printed.append(done.stdout)
    assert printed[0] == printed[1] and printed[0].count("restored from cache") == 7


def test_warnings_come_back_and_a_damaged_entry_runs(large):
    large.vxgen("run", "build"), lose_outputs(large)
    for entry in large.entries():
        entry.write_bytes(entry.read_bytes()[:-1])
    done = large.vxgen("run", "build")
    assert len(done.ran) == sum("dropped the cache entry" in each for each in done.warnings) == 7


def test_downloads_are_still_put_down_to_the_server(large):
    with StandIn() as server:
        env = {"VX_REMOTE_CACHE_URL": server.url, "VX_REMOTE_CACHE_TOKEN": "token"}
        large.vxgen("run", "build", env=env)
        other = large.clone()
        done = other.vxgen("run", "build", "--output-logs=hash-only", env=env)
    assert (done.ran, made(other)) == ([], made(large))
    assert other.history("SELECT count(*) FROM runs WHERE downloaded_bytes > 0") == [(7,)]
    assert other.history("SELECT DISTINCT source FROM runs") == [("remote",)]


_KILLING = """
import os, signal
from vxgen.__main__ import main
from vxgen_runtime.cache import unpack
first, create = os.getpid(), unpack._create

def create_and_die(*args):
    status = create(*args)
    if os.getpid() != first:
        os.write(1, b"killed halfway\\n"), os.kill(os.getpid(), signal.SIGKILL)
    return status

unpack._create = create_and_die
main()
"""


def test_a_killed_restorer_costs_only_time(large):
    large.vxgen("run", "build")
    before = made(large)
    lose_outputs(large)
    done = large.run(sys.executable, "-c", _KILLING, "run", "build")
    assert "killed halfway" in done.stdout and (done.ran, made(large)) == ([], before)


@pytest.mark.parametrize("outputs", ["ignored", "seen by git"])
def test_a_package_that_the_root_depends_on_counts_as_it_stands_after_its_restore(ws, outputs):
    """One walk of it serves every task, and outlasts a restore only if that adds nothing to it."""
    ws.write("package.json", {"workspaces": ["packages/*"], "dependencies": {"lib": "*"}})
    ws.write("turbo.json", {"tasks": {"build": {"dependsOn": ["^build"], "outputs": ["dist/**"]}}})
    ws.write(".gitignore", "build.ninja\n" + ("dist" if outputs == "ignored" else "app/dist"))
    for name, deps in (("lib", []), ("app", ["lib"])):
        ws.package(name, None, deps, scripts={"build": counted(name, COPY)})
    assert ws.vxgen("build").ran == ["app", "lib"]
    ws.remove("packages/lib/dist", "packages/app/dist", ".vx/sets")
    assert ws.vxgen("build").ran == []
    assert (ws / "packages/app/dist/a.txt").exists()
    ws.write("packages/lib/notes.md")
    assert ws.vxgen("build").ran == ["app", "lib"]
