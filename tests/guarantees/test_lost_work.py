"""Someone's only copy of a file outlives whatever a task did with it, and whatever comes after."""

import signal
import subprocess
import time

import pytest

from histories import install_release
from observed import A
from rig import COPY, auto, cached, counted, need_observing, plain, until

DRAFT = f"{A}/drafts/new.md"
WORK = "only copy\n"


def holders(ws, text=WORK):
    """Where the text is, a rescued file being named by `rescued`."""
    found = set()
    for path in ws.root.rglob("*"):
        parts = path.relative_to(ws.root).parts
        if path.is_file() and parts[0] != ".git" and text.encode() in path.read_bytes():
            if parts[0] != ".vx" or parts[1] == "rescued":
                found.add("rescued" if parts[0] == ".vx" else "/".join(parts[2:]))
    return found


def kill_all(ws, building):
    subprocess.run(["pkill", "-KILL", "-s", str(building.pid)])
    building.signal(signal.SIGKILL), building.finish(None)


def task_of(ws, form, command, folder):
    if form in ("auto", "observed"):
        need_observing(), ws.settings(observe=True)
    task = auto(command) if form == "auto" else cached(command, outputs=[f"{folder}/**"])
    if form in ("unwiped", "observed"):
        task["cache"]["outputs"]["wipe"] = False
    ws.package("a", {"build": task})


TAKES = {
    "mv": "mv drafts/new.md $OUT/new.md",
    "mv and append": "mv drafts/new.md $OUT/new.md; echo more >> $OUT/new.md",
    "mv the folder": "mv drafts $OUT/drafts",
    "cp and rm": "cp drafts/new.md $OUT/new.md; rm drafts/new.md",
    "cp and overwrite": "cp drafts/new.md $OUT/new.md; : > drafts/new.md",
    "ln and rm": "ln drafts/new.md $OUT/new.md; rm drafts/new.md",
}


@pytest.mark.parametrize("folder", ["dist", "posts"])
@pytest.mark.parametrize("form", ["wiped", "unwiped", "observed", "auto"])
@pytest.mark.parametrize("how", TAKES)
def test_a_draft_that_the_task_takes(ws, how, form, folder):
    take = TAKES[how].replace("$OUT", folder)
    command = f"mkdir -p {folder}; cp src/a.txt {folder}; if [ -s drafts/new.md ]; then {take}; fi"
    task_of(ws, form, command, folder), ws.commit(), ws.build()
    ws.write(DRAFT, WORK), ws.write(f"{A}/src/a.txt", "2"), ws.ninja()
    for text in ("a", "3"):  # a restore, then a run
        ws.write(f"{A}/src/a.txt", text)
        done = ws.ninja()
        assert holders(ws)
    assert (holders(ws) == {"rescued"}) == (form == "wiped"), done.text
    ws.vxgen("clean")
    assert holders(ws)


def test_a_draft_that_a_turborepo_build_moves_stays_through_a_hit(ws):
    command = "mkdir -p posts; cp src/a.txt posts/a.md; mv drafts/*.md posts || true"
    ws.package("a", scripts={"build": counted("a#build", command)})
    ws.write("turbo.json", {"tasks": {"build": {"inputs": ["src/**"], "outputs": ["posts/*.md"]}}})
    ws.commit(), ws.build()
    ws.write(DRAFT, WORK), ws.write(f"{A}/src/a.txt", "2"), ws.ninja()
    for text in "a2a":
        ws.write(f"{A}/src/a.txt", text), ws.ninja()
        assert (holders(ws), ws.read(f"{A}/posts/a.md")) == ({"posts/new.md"}, text)


@pytest.mark.parametrize("end", ["fails", "is killed"])
@pytest.mark.parametrize("aside", ["mv .env .env.aside", "cp .env .env.aside; echo 1 > .env"])
def test_secrets_that_a_test_has_put_aside_are_there_to_be_put_back(observing, aside, end):
    ws, back = observing, "mv .env.aside .env"
    check = "grep -q good src/a.txt" if end == "fails" else until("x")
    command = f"if [ -f .env.aside ]; then {back}; fi; {aside}; {{ {check}; }} && {back}"
    ws.package("a", {"test": auto(command)}), ws.write(".gitignore", ".env*\nbuild.ninja")
    ws.write(f"{A}/.env", WORK), ws.commit(), ws.vxgen()
    building = ws.start("ninja", "test")
    if end == "fails":
        building.finish(1)
    else:
        ws.reached("x"), kill_all(ws, building), ws.release("x")
    ws.write(f"{A}/src/a.txt", "good")
    assert (ws.ninja("test").ran, holders(ws)) == (["a#test"], {".env"})


def test_an_edit_after_a_kill(observing):
    ws = observing
    ws.package("a", {"build": auto(f"echo default > settings.local; {until('x')}")})
    ws.write(".gitignore", "*.local"), ws.vxgen()
    building = ws.start("ninja")
    ws.reached("x"), kill_all(ws, building), ws.release("x"), ws.write(f"{A}/settings.local", WORK)
    assert "settings.local was left by an earlier run, but may be" in ws.ninja().warnings[0]
    assert holders(ws) == {"rescued"}


@pytest.mark.parametrize("how", ["mv", "cp and rm"])
def test_a_kill_between_taking_a_draft_and_the_end(ws, how):
    take = TAKES[how].replace("$OUT", "dist")
    ws.package("a", {"build": cached(f"{COPY}; if [ -s drafts/new.md ]; then {take}; fi; {until('x')}")})  # fmt: skip
    ws.write(DRAFT, WORK), ws.vxgen()
    building = ws.start("ninja")
    ws.reached("x"), kill_all(ws, building), ws.release("x"), ws.ninja()
    assert [path.name for path in ws.root.glob(".vx/rescued/*/*/*/*/*")] == ["new.md"]


@pytest.mark.parametrize("source", ["scripts", "turbo.json"])
def test_each_migration_that_a_generator_wrote(ws, source):
    need_observing()
    ws.package("a", scripts={"gen": "sh gen.sh"})
    ws.write(f"{A}/gen.sh", 'mkdir -p migrations; echo "$1" > migrations/$1.sql')
    if source == "turbo.json":
        ws.write(source, {"tasks": {"gen": {"outputs": ["migrations/**"]}}})
    ws.commit()
    for number in ("001", "002", "001" if source == "scripts" else "002"):
        ws.vxgen("run", "gen", "--observe", "--", number)
    assert sorted(path.name for path in (ws / A / "migrations").iterdir()) == ["001.sql", "002.sql"]


@pytest.mark.parametrize("form", ["wiped", "auto"])
def test_an_archive_of_a_draft_that_is_gone(ws, form):
    task_of(ws, form, f"{COPY}; cat src/a.txt src/*.md > dist/all && rm src/*.md; true", "dist")
    ws.write(f"{A}/src/new.md", WORK), ws.build(), ws.ninja(), ws.vxgen("clean")
    assert holders(ws)


@pytest.mark.parametrize("by", ["a task", "hand"])
def test_a_draft_that_someone_else_moves_into_ignored_outputs(ws, by):
    ws.package("a", {"build": cached(), "file": plain("mv drafts/new.md dist")})
    ws.build(), ws.write(DRAFT, WORK), time.sleep(0.05)  # longer than a tool takes over a rename
    ws.ninja("file") if by == "a task" else (ws / DRAFT).rename(ws / A / "dist/new.md")
    assert "dist/new.md matched the outputs but may be" in ws.ninja().warnings[0]
    assert holders(ws) == {"rescued"}


@pytest.mark.parametrize("form", ["wiped", "unwiped", "observed", "auto"])
def test_what_a_task_only_seems_to_have_moved_is_not_rescued(ws, form):
    steps = "mkdir -p dist; cp -p src/a.txt dist/p; cp src/a.txt t; mv t dist/t; ln -f kept dist/l"
    task_of(ws, form, f"{steps}; sleep 0.05; chmod +x dist/t", "dist"), ws.write(f"{A}/kept", "k")
    ws.vxgen()
    for text in "1213":
        ws.write(f"{A}/src/a.txt", text)
        assert ws.ninja().warnings == []
    ws.vxgen("clean")
    assert ((ws / ".vx/rescued").exists(), (ws / A / "dist").exists()) == (False, False)


def test_a_restore_rescues_the_uncommitted_text_that_a_formatter_would_replace(observing):
    ws = observing
    ws.package("a", {"build": auto("sed -i s/only/one/ notes")}), ws.commit()
    ws.write(f"{A}/notes", WORK), ws.build(), ws.write(f"{A}/notes", WORK)
    assert (ws.ninja().ran, ws.read(f"{A}/notes"), holders(ws)) == ([], "one copy\n", {"rescued"})


@pytest.mark.parametrize("form", ["wiped", "unwiped", "auto"])
def test_a_draft_that_was_moved_under_72c0bd7(ws, form):
    old = {"PYTHONPATH": install_release("72c0bd7", ws.home / "site")}
    task_of(ws, form, f"{COPY}; mv drafts/* dist || true", "dist"), ws.write(DRAFT, WORK)
    ws.build(env=old), ws.write(f"{A}/src/a.txt", "2")
    ws.build(), ws.vxgen("clean")
    assert holders(ws)


@pytest.mark.parametrize("observe", ["0", "1"])
def test_upstreams_products_that_a_task_moves_are_not_rescued(ws, observe):
    observe == "0" or need_observing()
    first = cached("mkdir -p temp; cp src/a.txt temp/a; echo b >> temp/a", outputs=["temp"])
    ws.package("a", {"first": first, "build": cached(f"{COPY}; mv temp/a dist/b", deps=["first"])})
    for text in "123":
        ws.write(f"{A}/src/a.txt", text), ws.build(env={"VX_OBSERVE": observe})
    assert (ws.read(f"{A}/dist/b"), (ws / ".vx/rescued").exists()) == ("3b\n", False)


@pytest.mark.parametrize("form", ["wiped", "auto"])
def test_a_draft_that_one_run_copies_and_the_next_takes(ws, form):
    command = f"{COPY}; cp drafts/new.md dist && grep -q 2 src/a.txt && : > drafts/new.md; true"
    task_of(ws, form, command, "dist"), ws.write(DRAFT, WORK), ws.build()
    ws.write(f"{A}/src/a.txt", "2"), ws.ninja(), ws.vxgen("clean")
    assert holders(ws)


@pytest.mark.parametrize("what", ["file", "edited file", "folder"])
def test_a_new_draft_that_is_moved_into_the_outputs_by_hand(ws, what):
    task_of(ws, "wiped", COPY, "dist"), ws.build()
    draft = ws.write(DRAFT, WORK)
    time.sleep(0.05)
    moved = (draft.parent if what == "folder" else draft).rename(ws / A / "dist/moved")
    time.sleep(0.01)
    what == "edited file" and moved.write_text(WORK)
    ws.write(f"{A}/src/a.txt", "2"), ws.ninja()
    assert holders(ws) == {"rescued"}


def test_what_a_tool_rewrites_in_the_outputs_is_not_taken_for_a_move(ws):
    task_of(ws, "wiped", COPY, "dist"), ws.build()
    for text in "12":  # as a compiler in watch mode does
        for name in ("new.js", "deep/new.js", "newer.js"):
            ws.write(f"{A}/dist/{name}", text), time.sleep(0.05)
    (ws / A / "dist/deep").chmod(0o755), ws.write(f"{A}/src/a.txt", "2")
    assert (ws.ninja().warnings, (ws / A / "dist/deep").exists()) == ([], False)
