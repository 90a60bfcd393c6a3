"""The cache folder: its cap, pruning, sharing, and when it cannot be written."""

import os
import time

import pytest

from rig import COPY, cached, need, need_observing, tree
from vxgen import units

NOISE = "mkdir dist; head -c 100000 /dev/urandom > dist/noise"


def age(path, days):
    os.utime(path, (time.time() - days * 86400,) * 2)


def test_prune(chain):
    chain.build()
    old, middle, new = chain.entries()
    age(old, 10), age(middle, 5)
    foreign, debris = chain.write(".vx/cache/notes"), chain.write(f"{old}.1234.vxtmp")
    age(foreign, 99), age(debris, 1)
    size = old.stat().st_size
    assert (
        f"pruned 1 entry, reclaimed {size} bytes"
        in chain.vxgen("cache", "prune", "--older-than", "7d").text
    )
    chain.vxgen("cache", "prune", "--older-than", "7d", "--max-size", new.stat().st_size)
    assert (chain.entries(), foreign.exists(), debris.exists()) == ([new], True, False)


def test_prune_usage(ws):
    assert "pruned 0 entries" in ws.vxgen("cache", "prune", "--max-size", "0").text
    assert "--older-than" in ws.vxgen("cache", "prune", code=2).stderr
    assert "is not a duration" in ws.vxgen("cache", "prune", "--older-than", "7y", code=2).stderr
    assert "is not a size" in ws.vxgen("cache", "prune", "--max-size", "2X", code=2).stderr


def test_units():
    assert list(map(units.parse_size, ["5", "1k", "1.5MB", "2G", "1tb"])) == [
        5,
        1024,
        3 << 19,
        2 << 30,
        1 << 40,
    ]
    assert list(map(units.parse_duration, ["9s", "2m", "1h", "7d"])) == [9, 120, 3600, 604800]


def test_the_cap_drops_the_least_recently_used(ws):
    ws.package("a", {"build": cached(NOISE)})
    ws.settings(cacheMaxSize="350K")
    ws.vxgen()

    def runs(text):
        ws.write("packages/a/src/a.txt", text)
        return len(ws.ninja().ran)

    assert list(map(runs, "1231415")) == [1, 1, 1, 0, 1, 0, 1]
    assert sum(path.stat().st_size for path in ws.entries()) <= 350 << 10
    assert list(map(runs, "12")) == [0, 1]


def test_checkouts_share_a_cache_beside_a_prune(ws):
    for name in "abcdef":
        ws.package(name, {"build": cached()})
    ws.settings(cacheDir=str(ws.home / "shared"))
    checkouts = [ws, ws.clone("two"), ws.clone("three")]
    builds = [
        each.start("sh", "-c", "for i in 1 2 3; do vxgen clean && vxgen && ninja || exit 1; done")
        for each in checkouts
    ]
    while builds[0].process.poll() is None:
        ws.vxgen("cache", "prune", "--max-size", "1K")
    assert [build.finish().warnings for build in builds] == [[], [], []]
    assert (
        tree(ws / "packages") == tree(checkouts[1] / "packages") == tree(checkouts[2] / "packages")
    )
    ws.ninja(env={"VX_FORCE": "1"})
    assert ws.clone("four").build().ran == []


def test_a_cache_that_cannot_be_written(chain):
    chain.write("file")
    chain.settings(cacheDir="file/cache")
    done = chain.build()
    assert (len(done.ran), len(done.warnings)) == (3, 1)
    assert "could not write to the cache in file/cache" in done.warnings[0]
    assert chain.ninja().ran == []


def test_a_write_that_fails_halfway_leaves_no_debris(ws):
    many = "mkdir dist; for i in 1 2 3 4 5 6; do head -c 100000 /dev/urandom > dist/$i; done"
    ws.package("a", {"build": cached(many)})
    ws.vxgen()
    [warning] = ws.run("sh", "-c", "ulimit -f 400; ninja").warnings
    assert "File too large" in warning
    assert sorted(os.listdir(ws / ".vx/cache")) == [".compiled", ".gitignore"]
    assert len(tree(ws / "packages/a/dist")) == 6


def test_the_default_cap_is_10_gb(chain):
    old = chain.write(f".vx/cache/{'0' * 32}.tar.zst")
    for size, task, kept in ((9 << 30, "lib#build", True), (11 << 30, "other#build", False)):
        os.truncate(old, size), age(old, 1), (chain / ".vx/cache/.usage").unlink(missing_ok=True)
        chain.build(task)
        assert old.exists() == kept


def test_a_read_only_cache_still_serves_hits_and_prune_finds_a_custom_folder(chain):
    cache = chain.home / "cache"
    chain.settings(cacheDir=str(cache)), chain.build("lib#build"), chain.remove("packages/lib/dist")
    done = chain.run(need("bwrap"), "--dev-bind", "/", "/", "--ro-bind", cache, cache, "ninja")
    assert (done.ran, ["Read-only" in each for each in done.warnings]) == (
        ["app#build", "other#build"],
        [True],
    )
    assert "pruned 1 entry" in chain.vxgen("cache", "prune", "--max-size=0").text


def test_a_disk_that_fills_during_the_task(ws):
    (
        ws.package("a", {"build": cached(f"{COPY}; cat /dev/zero > ../../.vx/filler; true")}),
        (ws / ".vx").mkdir(),
    )
    small = ("--dev-bind", "/", "/", "--size", 1 << 20, "--tmpfs", ws / ".vx")
    done = ws.run(need("bwrap"), *small, "sh", "-c", "vxgen && ninja && ! find .vx | grep vxtmp")
    assert (
        ["No space left" in each for each in done.warnings],
        ws.read("packages/a/dist/a.txt"),
    ) == ([True], "a")


@pytest.mark.parametrize("kind", ["plain", "bound", "observed"])
def test_being_up_to_date_is_a_use(ws, kind):
    if kind == "observed":
        need_observing(), ws.settings(observe=True)
    for name in "ab":
        ws.package(name, {"build": cached(COPY + "; pwd > dist/where" * (kind == "bound"))})
    ws.build()
    for entry in ws.entries():
        age(entry, 10)
    assert ws.ninja("a#build").ran == []
    ws.vxgen("cache", "prune", "--older-than=1d"), ws.remove("packages/a/dist", "packages/b/dist")
    assert ws.ninja().ran == ["b#build"]
