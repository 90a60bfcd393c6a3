"""Observed runs that find earlier outputs or a cache, and so do not read all that they rest on."""

import shutil

import pytest

from histories import install_release
from observed import BUILD, OUT, A, check, declared, doubt, elsewhere, unwiped
from rig import auto, repeat, tree

IF_ABSENT = {
    "file": "[ -f dist/img/x ] || { mkdir -p dist/img; cp assets/x dist/img; }",
    "folder": "[ -d dist/img ] || cp -R assets dist/img",
    "listing": "ls dist | grep -q img || cp -R assets dist/img",
}


def with_image(ws, how="file"):
    ws.package("a", {"build": unwiped(f"{OUT}{IF_ABSENT[how]}; cp src/a.txt dist")})
    ws.write(f"{A}/assets/x", "old"), ws.write(f"{A}/README.md")


@pytest.mark.parametrize("state", ["made", "restored"])
@pytest.mark.parametrize("how", IF_ABSENT)
def test_a_source_that_a_warm_run_skipped_still_counts(observing, how, state):
    ws = observing
    with_image(ws, how), ws.build()
    if state == "restored":
        ws.remove(f"{A}/dist", ".vx/remains"), ws.ninja()
    ws.write(f"{A}/src/a.txt", "2")
    assert (ws.ninja().ran, doubt(ws)) == (BUILD, "")
    ws.write(f"{A}/README.md", "2")
    assert ws.ninja().ran == elsewhere(ws).build().ran == []
    ws.write(f"{A}/assets/x", "new"), ws.remove(f"{A}/dist")
    assert (ws.ninja().ran, ws.read(f"{A}/dist/img/x")) == (BUILD, "new")


@pytest.mark.parametrize("how", IF_ABSENT)
def test_a_run_that_overlooks_a_change_starts_again_clean(observing, how):
    ws = observing
    with_image(ws, how), ws.build(), ws.write(f"{A}/assets/x", "new")
    done = ws.ninja()
    assert f"it ignored a change to {A}/assets/x; starting again" in done.text
    assert (done.warnings, ws.read(f"{A}/dist/img/x"), doubt(ws)) == ([], "new", "")
    ws.write(f"{A}/src/a.txt", "2"), ws.ninja(), ws.write(f"{A}/assets/x", "newer")
    assert (ws.ninja().ran, ws.read(f"{A}/dist/img/x")) == (BUILD, "newer")  # clean from the start


@pytest.mark.parametrize("how", ["file", "folder"])
def test_over_outputs_that_nobody_observed_the_declared_key_must_match(observing, how):
    ws = observing
    with_image(ws, how), ws.write(f"{A}/dist/img/x", "old"), ws.build()
    assert f"it found {A}/dist/img/x, which vxgen did not see being made" in doubt(ws)
    ws.write(f"{A}/src/a.txt", "2"), ws.ninja()
    assert doubt(ws)
    ws.write(f"{A}/assets/x", "new"), ws.ninja(), ws.remove(f"{A}/dist")  # as `why` advises
    assert (ws.ninja().ran, ws.read(f"{A}/dist/img/x"), doubt(ws)) == (BUILD, "new", "")


def test_what_an_unobserved_run_made_is_made_again(observing):
    ws = observing
    with_image(ws), ws.build(env={"VX_OBSERVE": "0"}), ws.write(f"{A}/assets/x", "new")
    assert f"it found {A}/dist/a.txt, which may be out of date; starting again" in ws.ninja().text
    assert (ws.read(f"{A}/dist/img/x"), doubt(ws)) == ("new", "")


STAMPED = "[ -f {0} ] || {{ cp -R assets/. dist/img; mkdir -p $(dirname {0}); touch {0}; }}"
TRUSTING = {
    "folder": IF_ABSENT["folder"],
    "busy folder": f"{IF_ABSENT['folder']}; cp src/a.txt dist/img",
    "stamp": STAMPED.format("dist/ok"),
    "cache": STAMPED.format("node_modules/.cache/ok"),
}


@pytest.mark.parametrize("state", ["made", repeat("restored")])
@pytest.mark.parametrize("gone", ["x", "*"])
@pytest.mark.parametrize("how", TRUSTING)
def test_an_output_that_someone_deleted_is_made_again(observing, how, gone, state):
    ws = observing
    ws.package("a", {"build": unwiped(f"{OUT}{TRUSTING[how]}; cp src/a.txt dist")})
    ws.write(f"{A}/assets/x"), ws.write(f"{A}/assets/y"), ws.build()
    if state == "restored":
        ws.remove(f"{A}/dist"), ws.ninja()
    ws.run("sh", "-c", f"rm dist/img/{gone}", cwd=A), ws.write(f"{A}/src/a.txt", "2")
    assert f"it did not make {A}/dist/img/x again; starting again" in ws.ninja().text
    assert doubt(ws) == ""
    ws.remove(f"{A}/dist")
    assert (ws.ninja().ran, {"x", "y"} - set(tree(ws / A / "dist/img"))) == ([], set())


def test_and_so_are_all_of_them(observing):
    ws = observing
    ws.package("a", {"build": unwiped("cat src/a.txt; [ -d dist ] || cp -R assets dist")})
    ws.write(f"{A}/assets/x"), ws.build(), ws.remove(f"{A}/dist/x")
    ws.write(f"{A}/src/a.txt", "2"), ws.ninja()
    assert (list(tree(ws / A / "dist")), doubt(ws)) == (["x"], "")


@pytest.mark.parametrize("form", [unwiped, auto])
def test_a_cache_that_stands_for_restored_outputs_that_were_cleared(observing, form):
    ws = observing
    ws.package("a", {"build": form(f"{OUT}{TRUSTING['cache']}; cat src/* > dist/all")})
    ws.write(f"{A}/assets/x", "old"), ws.write(f"{A}/src/b.txt"), ws.build()
    ws.remove(f"{A}/dist/all"), ws.ninja(), ws.remove(f"{A}/src/b.txt"), ws.ninja()
    assert (ws.read(f"{A}/dist/img/x"), doubt(ws)) == ("old", "")


def test_a_tool_that_makes_a_deleted_output_again_runs_once(observing):
    ws = observing
    with_image(ws), ws.build(), ws.remove(f"{A}/dist/img/x"), ws.write(f"{A}/src/a.txt", "2")
    assert (ws.ninja().ran, ws.read(f"{A}/dist/img/x")) == (BUILD, "old")


@pytest.mark.parametrize("form", [declared, auto])
def test_a_cache_that_stands_for_an_output_that_was_wiped(observing, form):
    ws = observing
    ws.package("a", {"build": form(f"{OUT}{TRUSTING['cache']}; cp src/a.txt dist")})
    ws.write(f"{A}/assets/x", "old"), ws.build(), ws.write(f"{A}/src/a.txt", "2"), ws.ninja()
    assert (ws.read(f"{A}/dist/img/x"), doubt(ws)) == ("old", "")


@pytest.mark.parametrize("form", [declared, auto])
def test_a_bundler_with_a_cache_and_hashed_names_runs_once(observing, form):
    ws, cache = observing, "node_modules/.cache/c"
    keep = f"cat {cache}; mkdir -p $(dirname {cache}); cp src/a.txt {cache}"
    ws.package("a", {"build": form(f"{OUT}{keep}; touch dist/$(cat src/a.txt)")})
    ws.build(), ws.write(f"{A}/src/a.txt", "b")
    assert (ws.ninja().ran, list(tree(ws / A / "dist"))) == (BUILD, ["b"])


@pytest.mark.parametrize("how", ["stamp", "cache"])
def test_an_output_that_someone_edited_serves_no_clean_checkout(observing, how):
    ws = observing
    ws.package("a", {"build": unwiped(f"{OUT}{TRUSTING[how]}; cp src/a.txt dist")})
    ws.write(f"{A}/assets/x", "old"), ws.build(), ws.write(f"{A}/dist/img/x", "mine")
    ws.write(f"{A}/src/a.txt", "2"), ws.ninja()
    assert ws.read(f"{A}/dist/img/x") == "mine"
    assert f"it found {A}/dist/img/x, which vxgen did not see being made" in doubt(ws)
    other = elsewhere(ws)
    shutil.rmtree(other / A / "node_modules", ignore_errors=True)
    assert (other.build().ran, other.read(f"{A}/dist/img/x")) == (BUILD, "old")


def test_a_leftover_that_no_run_touches_serves_no_clean_checkout(observing):
    ws = observing
    with_image(ws), ws.write(f"{A}/dist/old.js"), ws.write(f"{A}/dist/older.js"), ws.build()
    ws.write(f"{A}/README.md", "2")
    assert (ws.ninja().ran, doubt(ws)) == ([], "")
    ws.remove(f"{A}/dist/older.js")
    assert (ws.ninja().ran, (ws / A / "dist/older.js").exists()) == (BUILD, False)
    ws.remove(f"{A}/dist")
    assert (ws.ninja().ran, sorted(tree(ws / A / "dist"))) == (BUILD, ["a.txt", "img", "img/x"])


def test_a_source_that_is_added_after_a_restore_costs_one_run(observing):
    ws = observing
    ws.package("a", {"build": unwiped(f"{OUT}cp -Ru src/. dist")}), ws.build()
    ws.remove(f"{A}/dist"), ws.ninja(), ws.write(f"{A}/src/b.txt")
    assert (ws.ninja().ran, sorted(tree(ws / A / "dist"))) == (BUILD, ["a.txt", "b.txt"])


def test_an_empty_folder_that_nobody_observed_is_in_doubt(observing):
    ws = observing
    with_image(ws, "folder"), (ws / A / "dist/img").mkdir(parents=True), ws.build()
    assert f"it found {A}/dist/img, which vxgen did not see being made" in doubt(ws)
    ws.write(f"{A}/src/a.txt", "2"), ws.ninja(), ws.remove(f"{A}/dist")
    assert (ws.ninja().ran, ws.read(f"{A}/dist/img/x"), doubt(ws)) == (BUILD, "old", "")


@pytest.mark.parametrize("state", ["made", "restored"])
def test_an_empty_folder_of_its_own_counts_as_any_output(observing, state):
    ws = observing
    with_image(ws, "folder"), ws.remove(f"{A}/assets/x"), ws.build()
    if state == "restored":
        ws.remove(f"{A}/dist", ".vx/remains"), ws.ninja()
    for text in "23":
        ws.write(f"{A}/src/a.txt", text)
        assert (ws.ninja().ran, doubt(ws)) == (BUILD, "")
    ws.write(f"{A}/assets/x", "new"), ws.ninja()
    assert (ws.read(f"{A}/dist/img/x"), doubt(ws)) == ("new", "")


@pytest.mark.parametrize("form", [check, auto])
@pytest.mark.parametrize(
    "stamp", ["node_modules/.cache/ok", "../../node_modules/.cache/ok", "dist/ok", "~/.cache/ok"]
)
def test_wherever_a_tool_keeps_its_cache(observing, form, stamp):
    ws = observing
    once = f"[ -f {stamp} ] || {{ grep -q good ../../lib && mkdir -p $(dirname {stamp}) && touch {stamp}; }}"
    ws.package("a", {"build": form(f"cat src/a.txt; {once}")}), ws.write("lib", "good")
    ws.build(), ws.write(f"{A}/src/a.txt", "2"), ws.ninja(), ws.write(f"{A}/README.md")
    assert ws.ninja().ran == []
    ws.write("lib", "bad"), ws.run("sh", "-c", f"rm {stamp}", cwd=A), ws.ninja(code=1)


def test_a_cache_that_another_task_made(observing):
    ws, stamp = observing, "node_modules/.cache/ok"
    once = f"[ -f {stamp} ] || {{ grep -q good ../../lib && mkdir -p ${{S%/*}} && touch $S; }}"
    ws.package("a", {name: check(f"S={stamp}; {once}") for name in ("first", "build")})
    ws.write("lib", "good"), ws.build("first"), ws.ninja("build")
    assert doubt(ws) == ""
    ws.write("lib", "bad"), ws.remove(f"{A}/{stamp}"), ws.ninja("build", code=1)


def test_an_auto_task_over_a_cache_that_it_may_not_remove_is_not_cached(observing):
    ws = observing
    ws.package("a", {"build": auto("cat node_modules/.cache/x")})
    ws.write(f"{A}/node_modules/.cache/x")
    assert ws.build().warnings == [
        f"a#build: not cached: it found {A}/node_modules/.cache/x, which vxgen did not see being made;"
        f" move {A}/node_modules/.cache away"
    ]


@pytest.mark.parametrize("first", ["vxgen", "hand"])
@pytest.mark.parametrize("then", ["", "touch dist/*", "mkdir -p node_modules/.cache; touch dist/* node_modules/.cache/c"])  # fmt: skip
def test_an_output_whose_source_is_gone_goes_too(observing, then, first):
    ws, command = observing, f'{OUT}for f in src/*; do cat $f > "dist/${{f#*/}}"; done; {then}'
    ws.package("a", {"build": unwiped(command)}), ws.write(f"{A}/src/b.txt")
    first == "hand" and ws.run("sh", "-c", command, cwd=A)
    ws.build(), ws.write(f"{A}/src/a.txt", "2"), ws.ninja()
    ws.remove(f"{A}/src/b.txt"), ws.ninja()
    assert list(tree(ws / A / "dist")) == ["a.txt"]


def test_an_output_that_it_no_longer_writes_goes(observing):
    ws = observing
    ws.package("a", {"build": unwiped(f"{OUT}touch dist/$(cat src/a.txt)")}), ws.build()
    ws.write(f"{A}/src/a.txt", "b")
    assert f"it found {A}/dist/a, which may be out of date; starting again" in ws.ninja().text
    ws.remove(f"{A}/dist")
    assert (ws.ninja().ran, list(tree(ws / A / "dist"))) == ([], ["b"])


@pytest.mark.parametrize("write", ["[ -e dist/o ] || echo $x > dist/o", "set -C; echo $x > dist/o || :"])  # fmt: skip
def test_a_source_that_is_read_before_the_output_is_found(observing, write):
    ws = observing
    ws.package("a", {"build": unwiped(f"{OUT}x=$(cat src/a.txt); ({write})")}), ws.build()
    ws.write(f"{A}/src/a.txt", "2"), ws.ninja(), ws.remove(f"{A}/dist")
    assert (ws.ninja().ran, ws.read(f"{A}/dist/o")) == ([], "2\n")


def test_an_output_that_is_compared_and_kept_is_in_no_doubt(observing):
    ws, new = observing, "head -c1 src/a.txt"
    ws.package("a", {"build": unwiped(f"{OUT}{new} | cmp -s - dist/o || {new} > dist/o")})
    ws.build(), ws.write(f"{A}/src/a.txt", "ab")
    assert (ws.ninja().ran, doubt(ws)) == (BUILD, "")


def test_an_output_that_is_added_to_stays_and_serves_no_clean_checkout(observing):
    ws = observing
    ws.package("a", {"build": unwiped(f"{OUT}cat src/a.txt >> dist/o")}), ws.build()
    for text in "23":
        ws.write(f"{A}/src/a.txt", text), ws.ninja()
    assert (ws.ninja().ran, ws.read(f"{A}/dist/o")) == ([], "a23")
    assert f"it found {A}/dist/o and added to it; move {A}/dist away" in doubt(ws)
    ws.remove(f"{A}/dist")
    assert (ws.ninja().ran, ws.read(f"{A}/dist/o")) == (BUILD, "3")


@pytest.mark.parametrize("code", [0, 1])
@pytest.mark.parametrize("name", ["o", "mine"])
@pytest.mark.parametrize("then", [":", "chmod +x dist/*", "sed -i s/_/-/ dist/*", "echo | tee -a dist/*"])  # fmt: skip
def test_starting_clean_loses_nothing_that_the_task_only_touched(observing, then, name, code):
    ws, end = observing, "exit $(cat ~/code)"
    ws.package("a", {"build": unwiped(f"{OUT}[ -e dist/o ] || cp src/a.txt dist/o; {then}; {end}")})
    ws.write(ws.home / "code", "0"), ws.build(), ws.write(f"{A}/dist/{name}", "precious")
    for text, status in (("2", code), ("3", 0)):
        ws.write(ws.home / "code", str(status)), ws.write(f"{A}/src/a.txt", text)
        ws.ninja(code=status)
    copies = [*(ws / A).glob(f"dist/{name}"), *(ws / ".vx").glob(f"rescued/*/{A}/dist/{name}")]
    assert any("precious" in each.read_text() for each in copies)


@pytest.mark.parametrize("then", [":", "chmod +x dist/*"])
def test_nor_after_a_restore_of_an_entry_that_holds_the_file(observing, then):
    ws, task = observing, unwiped(f"{OUT}cp src/a.txt dist; {then}")
    task["exec"]["env"] = {"track": ["MODE"]}
    ws.package("a", {"build": task}), ws.write(f"{A}/dist/mine", "precious")
    ws.build(env={"VX_OBSERVE": "0"}), ws.ninja(env={"VX_FORCE": "1"}), ws.remove(f"{A}/dist/a.txt")
    assert ws.ninja().ran == []
    ws.ninja(env={"MODE": "other"})
    copies = [*(ws / A).glob("dist/mine"), *(ws / ".vx").glob(f"rescued/*/{A}/dist/mine")]
    assert [each.read_text() for each in copies] == ["precious"]


def test_a_committed_file_in_an_ignored_folder_may_be_written_again(observing):
    ws = observing
    ws.package("a", {"build": unwiped(f"{OUT}cp src/a.txt dist; echo 1 > load/x")})
    ws.write(f"{A}/.gitignore", "load"), ws.write(f"{A}/load/x", "1\n"), ws.commit()
    ws.run("git", "add", "-f", f"{A}/load"), ws.commit(), ws.build(), ws.remove(f"{A}/dist")
    assert (ws.ninja().ran, ws.read(f"{A}/dist/a.txt")) == ([], "a")


@pytest.mark.parametrize("end", ["exit 1", "kill -INT $$", "pkill -KILL -s $(cat ~/build); kill -KILL 0"])  # fmt: skip
@pytest.mark.parametrize("begin", ["echo half > dist/x", "mkdir dist/x"])
def test_half_an_output_is_not_built_on(observing, begin, end):
    ws, stop = observing, f"[ -e ~/mended ] || {{ {end}; }}"
    command = f"{OUT}[ -e dist/x ] || {{ {begin}; {stop}; rm -r dist/x; cp src/a.txt dist/x; }}"
    ws.package("a", {"build": unwiped(command)}), ws.vxgen()
    ws.run("sh", "-c", "echo $$ > ~/build; exec ninja", code=None), ws.write(ws.home / "mended")
    done = ws.ninja()
    assert (done.ran, done.warnings, ws.read(f"{A}/dist/x"), doubt(ws)) == (BUILD, [], "a", "")


def test_outputs_that_were_made_with_other_variables_are_not_built_on(observing):
    ws, task = observing, unwiped(f"{OUT}[ -f dist/x ] || echo $MODE > dist/x")
    task["exec"]["env"] = {"track": ["MODE"]}
    ws.package("a", {"build": task}), ws.build(env={"MODE": "1"})
    assert (ws.ninja(env={"MODE": "2"}).ran, ws.read(f"{A}/dist/x")) == (BUILD, "2\n")


@pytest.mark.parametrize("records", ["kept", "gone"])
def test_what_72c0bd7_saved_from_a_short_trace_no_longer_hits(observing, records):
    ws = observing
    old = {"PYTHONPATH": install_release("72c0bd7", ws.home / "site")}
    with_image(ws)
    ws.build(env=old), ws.write(f"{A}/src/a.txt", "2"), ws.ninja(env=old)
    ws.write(f"{A}/assets/x", "new"), ws.remove(f"{A}/dist")
    assert (ws.ninja(env=old).ran, ws.read(f"{A}/dist/img/x")) == ([], "old")
    if records == "gone":
        ws.remove(f"{A}/dist", ".vx/records")
    ws.build()
    assert ws.read(f"{A}/dist/img/x") == "new"
