"""What an observed task writes: its outputs, and the files that it overwrites."""

import pytest

from observed import OUT, A, elsewhere
from rig import COPY, auto, cached, plain, tree, until


def test_a_committed_file_that_it_overwrites_is_part_of_its_result(observing, task):
    ws = observing
    ws.package("a", {"build": task(f"{OUT}cp src/a.txt gen.txt; touch dist/out")})
    ws.write(f"{A}/gen.txt", "old"), ws.commit()
    assert (ws.build().warnings, ws.ninja().ran) == ([], [])
    ws.git("checkout", ".")
    other = elsewhere(ws)
    for each in (ws, other):
        assert (each.build().ran, each.read(f"{A}/gen.txt")) == ([], "a")
    ws.write(f"{A}/gen.txt", "my work")
    assert "moved to .vx/rescued" in ws.ninja().warnings[0]
    assert [path.read_text() for path in ws.root.glob(".vx/rescued/**/gen.txt")] == ["my work"]


def test_a_formatter(observing, task):
    ws = observing
    ws.package("a", {"build": task(f"{COPY}; sed -i s/a/b/ src/a.txt")}), ws.commit()
    assert ws.build().warnings == []
    ws.git("checkout", ".")
    assert (ws.ninja().ran, ws.read(f"{A}/src/a.txt")) == ([], "b")
    assert (ws.ninja().ran, ws.read(f"{A}/dist/a.txt")) == (["a#build"], "b")
    assert ws.ninja().ran == []


def test_an_edit_after_it_rewrote_the_file_is_not_taken_for_its_own(observing):
    ws = observing
    ws.package("a", {"build": auto(f"echo b > src/a.txt; sleep 1; {until('x')}")}), ws.vxgen()
    building = ws.start("ninja")
    ws.reached("x"), ws.write(f"{A}/src/a.txt", "mine"), ws.release("x")
    assert "src/a.txt changed while it ran" in building.finish().warnings[0]
    assert ws.entries() == []


def test_a_default_that_it_creates_becomes_an_input_once_edited(observing, task):
    ws = observing
    ws.package("a", {"build": task(f"{OUT}[ -f conf ] || echo 1 > conf; cat conf > dist/out")})
    assert (ws.build().ran, ws.ninja().ran) == (["a#build"], [])
    ws.write(f"{A}/conf", "2")
    assert (ws.ninja().ran, ws.ninja().ran) == (["a#build"], [])
    assert ws.read(f"{A}/conf") == ws.read(f"{A}/dist/out") == "2"


@pytest.mark.parametrize("committed", [False, True])
def test_a_snapshot_that_it_created_is_there_to_fail_it(observing, committed):
    ws = observing
    ws.package("a", {"test": auto("[ -f snap ] || cat src/a.txt > snap; cmp snap src/a.txt")})
    ws.commit(), ws.build("test")
    if committed:
        ws.commit()
    ws.write(f"{A}/src/a.txt", "broken"), ws.ninja("test", code=1), ws.ninja("test", code=1)


@pytest.mark.parametrize("folder", ["dist"])
def test_auto_outputs_are_exactly_what_it_left(observing, folder):
    ws, out = observing, observing / A / folder
    command = (
        f"mkdir -p {folder}/empty; cp src/* {folder}; ln -sf a.txt {folder}/link; touch t; rm t"
    )
    ws.package("a", {"build": auto(command)}), ws.build()
    first = tree(out)
    ws.write(f"{A}/src/b.txt"), ws.ninja()
    second = tree(out)
    ws.remove(f"{A}/src/b.txt")
    assert (ws.ninja().ran, tree(out)) == ([], first)
    ws.write(f"{A}/src/b.txt"), ws.remove(out)
    assert (ws.ninja().ran, tree(out)) == ([], second)
    ws.remove(f"{A}/src/b.txt"), ws.write(f"{A}/src/a.txt", "new")
    assert (ws.ninja().ran, sorted(tree(out))) == (["a#build"], sorted(first))
    ws.write(out / "mine"), ws.vxgen("clean")
    assert list(tree(out)) == ["mine"]


def test_auto_outputs_that_git_sees_are_restored_but_not_tidied_away(observing):
    ws, out = observing, observing / A / "out"
    ws.package("a", {"build": auto("mkdir -p out/empty; cp src/* out")}), ws.build()
    ws.write(f"{A}/src/b.txt"), ws.ninja()
    both = tree(out)
    ws.remove(out)
    assert (ws.ninja().ran, tree(out)) == ([], both)
    ws.remove(f"{A}/src/b.txt")
    assert (ws.ninja().ran, tree(out), ws.ninja().ran) == ([], both, [])
    ws.write(out / "mine"), ws.vxgen("clean")
    assert (list(tree(out)), (ws / ".vx/rescued").exists()) == (["mine"], False)


def test_auto_over_what_an_earlier_build_left(observing):
    ws = observing
    ws.package("a", {"build": auto(f"rm -rf dist; {COPY}")})
    ws.write(f"{A}/dist/a.txt", "old"), ws.write(f"{A}/dist/sub/gone", "old")
    assert (ws.build().warnings, ws.ninja().ran, elsewhere(ws).build().ran) == ([], [], [])


def test_an_old_output_that_is_edited_while_it_runs_is_kept(observing):
    ws = observing
    ws.package("a", {"build": auto(f"mkdir -p out; cp src/* out; {until('x')}")})
    ws.write(f"{A}/src/b.txt"), ws.release("x"), ws.build(), ws.reached("x")
    ws.remove(f"{A}/src/b.txt", ws.home / "x.go")
    building = ws.start("ninja")
    ws.reached("x"), ws.write(f"{A}/out/b.txt", "mine"), ws.release("x"), building.finish()
    ws.ninja(env={"VX_FORCE": "1"})
    assert ws.read(f"{A}/out/b.txt") == "mine"


def test_auto_in_the_lock_and_in_target_defaults(observing):
    ws = observing
    (
        ws.settings(targetDefaults={"build": {"cache": "auto"}}),
        ws.package("a", {"build": plain(COPY)}),
    )
    ws.vxgen("lock"), ws.vxgen("--frozen")
    assert (ws.ninja().ran, ws.ninja().ran) == (["a#build"], [])
    assert "cached on what it is seen to read" in ws.read("build.ninja")
    ws.package("a", {"build": cached()}), ws.vxgen("lock", "--check", code=1)


def test_auto_after_a_kill(observing):
    ws = observing
    command = (
        f"{OUT}[ -f dist/out ] || {{ echo half > dist/out; {until('x')}; echo all > dist/out; }}"
    )
    ws.package("a", {"build": auto(command)}), ws.vxgen()
    building = ws.start("ninja")
    ws.reached("x"), building.signal(9), building.finish(None), ws.release("x"), ws.ninja()
    assert ws.read(f"{A}/dist/out") == "all\n"


def test_a_removal_is_not_cached(observing, task):
    ws = observing
    ws.package("a", {"build": task(f"{COPY}; rm -f old")}), ws.write(f"{A}/old")
    assert f"it removed {A}/old" in ws.build().warnings[0]
    ws.write(f"{A}/old"), ws.ninja()
    assert not (ws / A / "old").exists()
    ws.write(f"{A}/old"), ws.ninja(env={"VX_FORCE": "1"}), ws.remove(".vx/records")
    ws.write(f"{A}/old"), ws.ninja()
    assert not (ws / A / "old").exists()


def test_auto_that_writes_among_installed_packages_or_outside(observing):
    ws = observing
    ws.write("node_modules/x/index.js")
    ws.package("a", {"build": auto("echo >> ../../node_modules/x/index.js")})
    ws.package("b", {"build": auto("mkdir -p ~/.cache; touch ~/.cache/x $(mktemp -p ~)")})
    assert ws.build().warnings == [
        "a#build: not cached: it wrote node_modules/x/index.js, which vxgen would not restore"
    ]
    assert ws.ninja().ran == ["a#build"]


@pytest.mark.parametrize("make", ["mkdir -p dist/uploads", "[ -d dist/uploads ] || mkdir -p dist/uploads"])  # fmt: skip
def test_a_folder_that_an_auto_task_found_and_emptied_is_restored(observing, make):
    ws = observing
    ws.package("a", {"build": auto(f"{make}; rm -f dist/uploads/*; cp src/a.txt dist")})
    ws.write(f"{A}/dist/uploads/old"), ws.build(), ws.remove(f"{A}/dist"), ws.ninja()
    assert sorted(tree(ws / A / "dist")) == ["a.txt", "uploads"]
