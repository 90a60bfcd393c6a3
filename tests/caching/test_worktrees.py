"""Worktrees of one repository share a cache, but not what names one of them."""

import os

import pytest

from rig import Workspace, cached
from servers import StandIn
from vxgen_runtime.base import digest

BUILDS = ["app#build", "lib#build", "other#build"]
WHERE = {"build": cached("mkdir -p dist; pwd > dist/where")}


def worktree(ws, name="second", below=""):
    ws.git("worktree", "add", "-q", "--detach", str(ws.home.parent / name))
    other = Workspace(ws.home.parent / name / below, ws.home.parent / f"{name}-home")
    other.env = ws.env | {"HOME": str(other.home)}
    return other


def test_either_restores_what_the_other_built(chain):
    chain.commit()
    second = worktree(chain)
    assert (second.build().ran, second.entries(), len(chain.entries())) == (BUILDS, [], 3)
    assert chain.git("status", "--porcelain") == second.git("status", "--porcelain") == ""
    assert chain.build().ran == worktree(chain, "third").vxgen("build").ran == []
    assert chain.read("packages/app/dist/a.txt") == "app"


def test_a_workspace_below_the_top_of_a_bare_repository(chain):
    chain.write("../.gitignore", "*home\nbare\nsecond\nthird\n"), chain.commit("..")
    chain.git("clone", "-q", "--bare", "..", "../bare")
    bare = Workspace(chain.root.parent / "bare", chain.home)
    assert worktree(bare, below="ws").build().ran == BUILDS
    assert worktree(bare, "third", "ws").build().ran == []


def test_a_cache_that_a_worktree_has_already_is_still_used(chain):
    chain.settings(cacheDir=".vx/cache"), chain.commit()
    second = worktree(chain)
    assert (second.build().ran, len(second.entries())) == (BUILDS, 3)
    second.remove("vx.workspace.json", "packages/app/dist")
    assert second.build().ran == []
    assert "pruned 3 entries" in second.vxgen("cache", "prune", "--max-size=1").text


@pytest.mark.parametrize("shared", ["worktree", "server"])
def test_outputs_that_hold_their_checkouts_path(either, shared):
    ws = either
    ws.package("a", WHERE), ws.commit()
    with StandIn() as server:
        ws.env |= {"VX_REMOTE_CACHE_URL": server.url} if shared == "server" else {}
        second = worktree(ws)
        for each in (ws, second):
            each.vxgen()
            assert "cache miss" in each.vxgen("build", "--dry").text or shared == "server"
            assert each.ninja().ran == ["a#build"]
        if shared == "server":
            ws.remove(".vx/cache")
        for each in (ws, second):
            each.remove("packages/a/dist")
            assert (each.ninja().ran, each.read("packages/a/dist/where")) == (
                [],
                f"{each.root}/packages/a\n",
            )


@pytest.mark.parametrize("restored", [False, True])
def test_a_checkout_that_moves(ws, restored):
    ws.package("a", WHERE), ws.package("b", {"build": cached()}), ws.build()
    if restored:
        ws.remove("packages/a/dist"), ws.ninja()
    ws.root = ws.root.rename(ws.root.with_name("moved"))
    assert ws.build().ran == ["a#build"]


@pytest.mark.parametrize(
    ("text", "bound"),
    [("." * (digest.CHUNK - 5) + "ROOT/x", True), ("file://ROOT", True), ("ROOT-other/x", False)],
    ids=["across chunks", "at the end", "another folder"],
)
def test_where_the_path_is_found(ws, text, bound):
    ws.package("a", {"build": cached()})
    (
        ws.write("packages/a/src/a.txt", text.replace("ROOT", os.fspath(ws.root))),
        ws.commit(),
        ws.build(),
    )
    assert bool(worktree(ws).build().ran) == bound
