"""Tasks that declare the same outputs. An entry holds no file that another task wrote."""

import shutil

import pytest

from rig import cached, counted, plain, tree, until


def sharing(command, wipe, **more):
    task = cached(command, outputs=[], **more)
    task["cache"]["outputs"] |= {"workspaceFiles": ["dist/**"], "wipe": wipe}
    return task


def write(name):
    return f"mkdir -p ../../dist; cp src/a.txt ../../dist/{name}"


def contents(ws, folder="dist"):
    return {name: entry[1].decode() for name, entry in tree(ws / folder).items()}


def start_afresh(ws):
    """As a new checkout that keeps the cache."""
    shutil.rmtree(ws / "dist", ignore_errors=True), ws.remove(".vx/records")


@pytest.fixture(params=["wiped", "turbo.json", "not ignored"])
def pair(request, either):
    for name in "ab":
        if request.param == "wiped":
            either.package(name, {"build": sharing(write(name), True)})
        else:
            either.package(name, scripts={"build": counted(f"{name}#build", write(name))})
            either.write("turbo.json", {"tasks": {"build": {"outputs": ["../../dist/**"]}}})
    if request.param == "not ignored":
        either.write(".gitignore", "")
    either.build()
    return either


@pytest.mark.parametrize("fresh", [True, False])
def test_each_edit_reaches_the_shared_folder(pair, fresh):
    for name, text, ran, both in (
        ("a", "1", ["a#build"], "1b"),
        ("b", "2", ["b#build"], "12"),
        ("a", "a", [], "a2"),
        ("b", "b", [], "ab"),
    ):
        if fresh:
            start_afresh(pair)
        pair.write(f"packages/{name}/src/a.txt", text)
        done = pair.ninja()
        assert (done.ran, contents(pair)) == (ran, dict(zip("ab", both, strict=True)))
        assert "2 tasks up to date" in pair.ninja().text
    assert not (pair / ".vx/rescued").exists()


def test_a_restore_brings_only_the_tasks_own_file(pair):
    for name in "ab":
        start_afresh(pair)
        assert (pair.ninja(f"{name}#build").ran, contents(pair)) == ([], {name: name})


def test_a_file_of_unknown_origin_keeps_the_result_out_of_the_cache(ws):
    for name in "ab":
        ws.package(name, {"build": sharing(write(name), False)})
    ws.write("dist/b", "from before")
    assert ws.build("a#build").warnings == [
        "a#build: not cached: it shares its outputs, and no task is known to make dist/b; remove that"
    ]
    assert (ws.entries(), ws.ninja("a#build").ran) == ([], [])


def test_a_task_that_builds_on_its_upstreams_files(either):
    pack = cached(
        "cat dist/a.txt dist/a.txt > dist/packed; echo min > dist/b.txt", [], deps=["build"]
    )
    either.package("a", {"build": cached(), "pack": pack}), either.write("packages/a/src/b.txt")
    for text, runs in (("1", 2), ("2", 2), ("1", 0)):
        either.write("packages/a/src/a.txt", text)
        assert len(either.build("pack").ran) == runs
        assert contents(either, "packages/a/dist") == {
            "a.txt": text,
            "b.txt": "min\n",
            "packed": text * 2,
        }


def test_a_tool_that_finds_its_work_done_by_the_other_task(ws):
    lazy = cached("[ -e dist/a.txt ] || { mkdir -p dist; cp src/a.txt dist; }")
    ws.package("a", {"x": lazy, "y": lazy}), ws.build("x")
    assert "it wrote none of its outputs, which it shares with a#x" in ws.ninja("y").warnings[0]
    ws.remove("packages/a/dist")
    assert (ws.ninja("y").ran, contents(ws, "packages/a/dist")) == (["a#y"], {"a.txt": "a"})


def test_an_uncached_task_that_declares_the_same_outputs(ws):
    uncached = plain(f"{write('b')}; {until('b')}") | {"outputs": {"workspaceFiles": ["dist"]}}
    ws.package("a", {"build": sharing(write("a"), False)}), ws.package("b", {"build": uncached})
    ws.vxgen()
    other = ws.start("ninja", "b#build")
    ws.reached("b")
    assert "b#build, which has the same outputs, ran at the same time" in ws.ninja("a#build").text
    ws.release("b"), other.finish(), ws.write("packages/a/src/a.txt", "1")
    assert (ws.ninja("a#build").warnings, len(ws.entries())) == ([], 1)
    start_afresh(ws)
    assert (ws.ninja("a#build").ran, contents(ws)) == ([], {"a": "1"})


def test_a_leftover_under_another_tasks_narrower_patterns_is_that_tasks(ws):
    build = cached("mkdir -p dist; cp src/a.txt dist/a.js")
    types = cached("touch dist/a.d.ts", outputs=["dist/*.d.ts"], deps=["build"])
    for task in (build, types):
        task["cache"]["outputs"]["wipe"] = False
    ws.package("a", {"build": build, "types": types}), ws.write("packages/a/dist/a.d.ts")
    assert ws.build().warnings == []
    ws.remove("packages/a/dist")
    assert (ws.ninja().ran, list(tree(ws / "packages/a/dist"))) == ([], ["a.js"])
