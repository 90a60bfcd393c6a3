"""What makes a task run again, and what does not. Every build after the first is plain `ninja`."""

import os
import shutil
import time

import pytest

from rig import COPY, Workspace, cached, plain, tree, until

A = ["a#build"]


@pytest.fixture
def a(ws):
    ws.package("a", {"build": cached()})
    return ws


def settle(ws, *targets):
    """Builds until the runtime trusts `stat` alone, which is where a stale result could hide."""
    ws.build(*targets)
    time.sleep(0.03)
    assert "a#build" not in ws.ninja(*targets).ran


def test_files_come_go_and_move(a):
    settle(a)
    src = a / "packages/a/src"
    for change in (
        lambda: a.write("packages/a/src/deep/.hidden"),
        lambda: (src / "a.txt").rename(src / "b.txt"),
        lambda: (src / "b.txt").chmod(0o755),
        lambda: (src / "deep/.hidden").unlink(),
        lambda: (src / "b.txt").write_bytes(bytes(3 << 20)),
        lambda: (src / "b.txt").write_bytes(bytes((3 << 20) - 1) + b"\xff"),
    ):
        change()
        assert a.ninja().ran == A
        assert a.ninja().ran == []


def test_same_size_and_same_mtime(a):
    settle(a)
    file = a / "packages/a/src/a.txt"
    before = file.stat()
    file.write_text("b")
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert a.ninja().ran == A


def test_an_edit_within_one_clock_tick_is_seen(a, monkeypatch):
    from vxgen_runtime.files import ignore, inputs, witness
    from vxgen_runtime.model.workspace import FileSet

    # A clock so coarse that both writes get the same timestamps.
    tick = time.time_ns() // 10**9 * 10**9 + 10**9
    for module in (witness, inputs):
        monkeypatch.setattr(
            module, "signature", lambda status: (tick, tick, status.st_size, status.st_ino)
        )
    monkeypatch.chdir(a.root)
    files = FileSet(id="", label="", base="packages/a", patterns=("src/**",))
    before = inputs.scan(files, ignore.Ignore(), "", None)
    a.write("packages/a/src/a.txt", "b")
    assert not witness.holds(before.witness, {})
    assert inputs.scan(files, ignore.Ignore(), "", before).digest != before.digest


def test_touching_or_switching_branch_and_back_runs_nothing(a):
    a.commit()
    settle(a)
    a.git("checkout", "-qb", "other")
    a.write("packages/a/src/a.txt", "other"), a.commit()
    a.git("checkout", "-q", "main")
    (a / "packages/a/package.json").touch()
    (a / "packages/a/src/a.txt").chmod(0o664)
    assert a.ninja().ran == []


def test_variables(either):
    either.package(
        "a",
        {
            "build": cached(
                "mkdir dist; echo ${V-unset} > dist/v",
                env=["V"],
                run={"env": {"passThrough": ["V", "P"]}},
            )
        },
    )
    either.vxgen()
    for value, ran in (("1", A), ("", A), (None, A), ("1", []), (None, [])):
        assert either.ninja(env={"V": value, "P": str(time.time())}).ran == ran
        assert either.read("packages/a/dist/v") == f"{'unset' if value is None else value}\n"


@pytest.mark.parametrize(
    "path",
    ["package-lock.json", "yarn.lock", "bun.lock", "package.json", "packages/a/package.json"],
)
def test_manifests_and_lockfiles(a, path):
    a.write(".gitignore", "dist\n*.lock")
    settle(a)
    a.write(path, (a.read(path) if (a / path).exists() else "") + " ")
    assert a.ninja().ran == A


def test_the_command_and_defined_variables(a):
    settle(a)
    a.configure("a", {"build": cached(f"{COPY} #")})
    assert "(command changed)" in a.ninja().text
    a.configure("a", {"build": cached(f"{COPY} #", run={"env": {"define": {"A": "1"}}})})
    assert "(config changed)" in a.ninja().text


def test_equal_projects_have_different_keys_and_equal_checkouts_the_same(ws):
    for name in "ab":
        ws.write(f"packages/{name}/package.json", {})
        ws.write(f"packages/{name}/vx.config.json", {"tasks": {"build": cached("true", [], [])}})
    other = ws.clone()
    ws.build(), other.build()
    assert len(ws.entries()) == 2
    assert [each.name for each in ws.entries()] == [each.name for each in other.entries()]


def test_a_moved_checkout(a):
    settle(a)
    moved = Workspace(shutil.move(a.root, a.root.parent / "moved"), a.home)
    moved.take_runs()
    assert moved.ninja().ran == []
    moved.write("packages/a/src/a.txt", "new")
    assert moved.ninja().ran == A


@pytest.mark.parametrize("undo", ["during", "after"])
@pytest.mark.parametrize("edited", ["a", "sparse"])
def test_an_edit_while_the_task_runs_is_not_saved(ws, undo, edited):
    ws.package("sparse")
    ws.package(
        "a",
        {"build": cached(f"{until('one')}; {COPY}; {until('two')}", deps=["^build"])},
        ["sparse"],
    )
    ws.vxgen()
    ninja = ws.start("ninja")
    ws.reached("one"), ws.write(f"packages/{edited}/src/a.txt", "edit"), ws.release("one")
    ws.reached("two")
    if undo == "during":
        ws.write(f"packages/{edited}/src/a.txt", edited)
    ws.release("two")
    assert f"not cached: its input packages/{edited}/src/a.txt" in ninja.finish().warnings[0]
    ws.write(f"packages/{edited}/src/a.txt", edited)
    assert ws.entries() == []
    assert ws.ninja().ran == A
    assert ws.read("packages/a/dist/a.txt") == "a"


@pytest.mark.parametrize("path", ["src/a.txt", "dist/a.txt"])
def test_nothing_is_saved_on_an_upstream_that_changed_meanwhile(ws, path):
    ws.package("lib", {"build": cached()})
    ws.package("a", {"build": cached(f"{until('a')}; {COPY}", deps=["^build"])}, ["lib"])
    ws.vxgen()
    ninja = ws.start("ninja")
    ws.reached("a"), ws.write(f"packages/lib/{path}", "edit"), ws.release("a")
    ninja.finish()
    ws.write(f"packages/lib/{path}", "lib")
    assert ws.ninja().ran == A


def test_a_task_that_rewrites_an_input_with_the_same_bytes(ws):
    ws.package("a", {"build": cached(f"sed -i.bak '' src/a.txt; rm src/a.txt.bak; {COPY}")})
    assert [ws.build().ran, ws.ninja().ran, ws.ninja().ran] == [A, A, []]


def test_lenient_inputs_forgive_a_rewrite_but_not_an_edit_that_is_undone(ws):
    ws.package(
        "a",
        {
            "build": cached(
                f"{until('a')}; cat src/a.txt > ../x; mv ../x src/a.txt", outputs=[], lenient=True
            )
        },
    )
    ws.vxgen()
    ninja = ws.start("ninja")
    ws.reached("a"), ws.write("packages/a/src/a.txt", "edit"), time.sleep(1.5)
    ws.write("packages/a/src/a.txt", "a"), ws.release("a")
    assert "changed while it ran" in ninja.finish().warnings[0]
    ws.remove(".vx/records")
    assert [ws.ninja().ran, ws.ninja().ran] == [A, []]


def test_a_formatter(ws):
    ws.package("a", {"build": cached("grep -q A src/a.txt || echo A > src/a.txt", outputs=[])})
    ws.build()
    ws.write("packages/a/src/a.txt", "a")
    assert ws.ninja().ran == A
    assert ws.read("packages/a/src/a.txt") == "A\n"
    assert [ws.ninja().ran, ws.ninja().ran] == [A, []]


@pytest.mark.parametrize("ignored", [True, False])
def test_an_uncached_generator(either, ignored):
    either.write(".gitignore", "dist\n" + "gen.txt\n" * ignored)
    build = cached(inputs=["src/**", "src/gen.txt"], deps=["gen"])
    either.package("a", {"gen": plain('cat "$HOME/seed" > src/gen.txt'), "build": build})
    either.vxgen()
    for seed, ran in (("1", A), ("1", []), ("2", A), ("2", []), ("1", [])):
        (either.home / "seed").write_text(seed)
        assert either.ninja().ran == [*ran, "a#gen"]
        assert either.read("packages/a/dist/gen.txt") == seed


def test_an_edit_while_an_uncached_upstream_runs(ws):
    ws.package("lib", {"build": plain(f"{COPY}; {until('lib')}")})
    ws.package("a", {"build": cached("cp -R ../lib/dist .", deps=["^build"])}, ["lib"])
    ws.vxgen()
    ninja = ws.start("ninja")
    ws.reached("lib"), ws.write("packages/lib/src/a.txt", "edit"), ws.release("lib")
    ninja.finish()
    ws.ninja()
    assert ws.read("packages/a/dist/a.txt") == "edit"


def test_a_restored_output_that_is_an_input_downstream(either):
    gen = cached("cp seed src/gen.txt", inputs=["seed"], outputs=["src/gen.txt"])
    lint = cached("true", outputs=[], deps=["build"])
    either.package("a", {"gen": gen, "build": cached(deps=["gen"]), "lint": lint})
    either.vxgen()
    for seed, runs in (("1", 3), ("2", 3), ("1", 0)):
        either.write("packages/a/seed", seed)
        assert len(either.ninja("lint").ran) == runs
        assert either.read("packages/a/dist/gen.txt") == seed


@pytest.mark.parametrize("tasks", [None, {"build": plain()}])
def test_a_dependency_with_no_declared_inputs(ws, tasks):
    ws.package("lib", tasks)
    ws.package("a", {"build": cached(deps=["^build"])}, ["lib"])
    settle(ws)
    ws.write("packages/lib/dist/ignored")
    assert "a#build" not in ws.ninja().ran
    ws.write("packages/lib/any.txt")
    assert "a#build" in ws.ninja().ran


def reruns(ws, paths, base="packages/a/"):
    """Those of `paths` whose edit reruns the task."""
    for path in paths:
        ws.write(base + path, "0")
    settle(ws)
    return [path for path in paths if ws.write(base + path, "1") and ws.ninja().ran]


@pytest.mark.parametrize("git", [True, False])
def test_ignored_files_count_only_when_named(ws, git):
    ws.write(".gitignore", ".env*\ngenerated/\n*.log\n")
    patterns = ["**/*", ".env.local", "sub/.env*", "generated/**", "node_modules/x"]
    ws.package("a", {"build": cached("true", patterns, [])})
    if git:
        ws.commit()
    named = [".env.local", "sub/.env.test", "generated/x.log", "node_modules/x"]
    hidden = [".env", "x.log", "sub/generated/x", "node_modules/y", "a.tsbuildinfo", "sub/.vx/x"]
    assert reruns(ws, named + hidden) == named


def test_a_tracked_file_is_never_ignored(a):
    a.write("packages/a/src/dist/kept"), a.write(".gitignore", "dist\n*.log\n"), a.commit()
    a.git("add", "-f", "packages/a/src/dist/kept")
    assert reruns(a, ["src/dist/kept", "src/dist/other", "src/x.log"]) == ["src/dist/kept"]
    a.git("add", "-f", "packages/a/src/x.log")
    assert a.ninja().ran == A


def test_every_source_of_ignore_rules(a):
    a.commit()
    a.write(".git/info/exclude", "local"), a.write("packages/a/.gitignore", "/src/own\nbase\n")
    (a.home / "excludes").write_text("user")
    a.git("config", "--global", "core.excludesFile", "~/excludes")
    paths = ["src/local", "src/own", "src/d/base", "src/user", "src/d/own"]
    assert reruns(a, paths) == ["src/d/own"]
    a.write(".git/info/exclude", "")
    assert a.ninja().ran == A


def test_workspace_files_cross_project_borders_but_skip_own_outputs(ws):
    ws.package("b")
    task = cached(
        "echo $$ > ../../made; mkdir -p out; echo $$ > out/x",
        [],
        ["out"],
        workspaceFiles=["**", "!*.md"],
    )
    task["cache"]["outputs"]["workspaceFiles"] = ["made"]
    ws.package("a", {"build": task})
    assert reruns(ws, ["top", "packages/b/x", "x.md"], base="") == ["top", "packages/b/x"]


@pytest.mark.parametrize("folder", ["(group)", "[x]", "{a,b}", "a b$'"])
def test_odd_project_folders(ws, folder):
    ws.package("a", {"build": cached()}, folder=f"packages/{folder}")
    assert reruns(ws, ["src/new"], f"packages/{folder}/") == ["src/new"]
    ws.remove(f"packages/{folder}/dist")
    assert ws.ninja().ran == []


def test_a_path_that_exists_as_written_is_a_literal(ws):
    ws.package("a", {"build": cached("true", ["app/[id]/**", "x[12]"], [])})
    assert reruns(ws, ["app/[id]/page", "app/i/page", "x1"]) == ["app/[id]/page", "x1"]


def test_a_submodule(a):
    a.write("../sub/file"), a.write("../sub/.gitignore", "junk"), a.commit("../sub")
    a.write(".gitignore", "dist\n*.log"), a.commit()
    a.git("submodule", "add", "-q", str(a / "../sub"), "packages/a/src/sub")
    paths = ["src/sub/file", "src/sub/x.log", "src/sub/junk"]
    assert reruns(a, paths) == paths[:2]


def test_a_linked_worktree(a):
    a.commit()
    a.write(".git/info/exclude", "junk")
    a.git("worktree", "add", "-q", "../linked")
    assert reruns(Workspace(a.root.parent / "linked", a.home), ["src/new", "src/junk"]) == [
        "src/new"
    ]


@pytest.mark.parametrize(
    ("rules", "counted"), [("/ws/**/junk\nhome", ["src/new"]), ("*", ["src/new", "src/junk"])]
)
def test_a_workspace_below_the_git_root(a, rules, counted):
    a.write("../.gitignore", rules), a.commit("..")
    assert reruns(a, ["src/new", "src/junk"]) == counted


def test_odd_file_names(a, either):
    for name in (
        "a b",
        "$x",
        "'\"",
        "line\nbreak",
        "é",
        "e\u0301",
        "\udcff",
        "*",
        "-",
        "a\\b",
        "._x",
        "n" * 255,
    ):
        a.write(f"packages/a/src/{name}", "0")
    settle(a)
    before = tree(a / "packages/a/dist")
    assert len(before) == 13
    a.write("packages/a/src/\udcff", "1")
    assert a.ninja().ran == A
    a.write("packages/a/src/\udcff", "0"), a.remove("packages/a/dist")
    assert a.ninja().ran == []
    assert tree(a / "packages/a/dist") == before


def test_symlinks(ws):
    ws.package("a", {"build": cached("true", ["src/**", "named/**"], [])})
    src = ws / "packages/a/src"
    for name, target in (
        ("file", "../../../f"),
        ("dir", "../../../d"),
        ("loop", "loop"),
        ("up", ".."),
        ("../named", "../../n"),
    ):
        (src / name).symlink_to(target)
    os.mkfifo(src / "pipe")
    assert reruns(ws, ["f", "d/x", "n/x"], base="") == ["f", "d/x", "n/x"]
    (src / "dir").unlink(), (src / "dir").symlink_to("nowhere")
    assert ws.ninja().ran == A
    ws.remove("n")
    assert ws.ninja().ran == A


def test_a_pattern_that_matches_nothing_gets_one_warning(ws):
    ws.package("a", {"build": cached(inputs=["src/**", "scr/**", "!none"])})
    assert ws.build().warnings == ["a#build: the input pattern 'scr/**' matches no file"]
    ws.write("packages/a/scr/new")
    assert ws.ninja().ran == A


def test_values_of_variables_are_stored_nowhere(ws):
    import zstandard

    secrets = {"TOKEN": "hunter2-token", "KEYED": "hunter2-keyed", "READ": "hunter2-read"}
    task = cached(
        f"{COPY}; echo $TOKEN",
        env=["KEYED"],
        runtime=["echo $KEYED"],
        run={"env": {"passThrough": ["TOKEN"]}},
    )
    ws.package("a", {"build": task})
    ws.write("vx.workspace.ts", "export default { concurrency: process.env.READ.length }")
    ws.build(env=secrets)
    done = ws.ninja(env=secrets | {"KEYED": "hunter2-other"})
    assert "KEYED changed" in done.text
    assert done.text.count("hunter2") == 1  # what the task itself printed, shown live
    for path in [ws / "build.ninja", *(p for p in (ws / ".vx").rglob("*") if p.is_file())]:
        data = path.read_bytes()
        if path.suffix == ".zst":
            data = zstandard.ZstdDecompressor().stream_reader(data).read()
            assert b"[$TOKEN]" in data
        assert b"hunter2" not in data, path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_env_files_are_loaded_and_in_the_key(ws, encoding):
    env = {"files": [".env", "//.env"], "passThrough": ["C"]}
    ws.package("a", {"build": cached('mkdir dist; echo "$A $B $C" > dist/said', run={"env": env})})
    ws.write(".env", "A=root\nB=$A!\nC=file")
    for word in ("café", "two"):
        ws.write("packages/a/.env", f"A={word}\r\n".encode(encoding)), ws.build(env={"C": "given"})
        assert ws.read("packages/a/dist/said") == f"{word} {word}! given\n"
    ws.write(".env", "B=café".encode("cp1252"))
    assert ".env: is not valid UTF-8" in ws.ninja(code=1).text
