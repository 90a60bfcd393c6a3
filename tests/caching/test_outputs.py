"""Wiping, saving and restoring outputs."""

import os

import pytest

from rig import COPY, cached, tree

A = ["a#build"]
DIST = "packages/a/dist"


def rescued(ws):
    home = ws / ".vx/rescued"
    return {
        "/".join(p.relative_to(home).parts[1:]): p.read_text()
        for p in home.rglob("*")
        if p.is_file()
    }


def test_the_exact_saved_set_comes_back(either):
    ws = either
    ws.package("a", {"build": cached()})
    ws.write("packages/a/src/b.txt", "b"), ws.write("packages/a/src/keep.txt")
    ws.build()
    before, kept = tree(ws / DIST), (ws / DIST / "keep.txt").stat()
    for damage in (
        lambda: ws.remove(f"{DIST}/a.txt"),
        lambda: ws.write(f"{DIST}/b.txt", "x"),
        lambda: ws.write(f"{DIST}/stray/file"),
        lambda: (ws / DIST / "a.txt").chmod(0o600),
        lambda: (ws.remove(f"{DIST}/a.txt"), ws.write(f"{DIST}/a.txt/inside")),
    ):
        ws.ninja(), damage()
        assert ws.ninja().ran == []
        assert tree(ws / DIST) == before
    assert (ws / DIST / "keep.txt").stat().st_ctime_ns == kept.st_ctime_ns


def test_extra_files_go_before_a_restore_and_before_a_run(either):
    ws = either
    ws.write(".gitignore", "")
    ws.package("a", {"build": cached()})
    ws.build()
    ws.write("packages/a/src/extra"), ws.ninja()
    ws.remove("packages/a/src/extra")
    assert ws.ninja().ran == []
    assert list(tree(ws / DIST)) == ["a.txt"]
    (ws / "packages/a/src/a.txt").rename(ws / "packages/a/src/b.txt")
    assert ws.ninja().ran == A
    assert (list(tree(ws / DIST)), rescued(ws)) == (["b.txt"], {})


def test_modes_folders_links_and_long_names_come_back(either):
    deep = "/".join(["d" * 60] * 8)
    command = f"""mkdir -p dist/empty dist/node_modules/x dist/locked dist/{deep} && cd dist
    echo 1 > plain; echo 2 > run; echo 3 > locked/ro; echo 4 > node_modules/x/i; echo 5 > {deep}/f
    head -c 9000000 /dev/urandom > big; chmod 755 run; chmod 444 locked/ro; chmod 555 locked
    ln -s plain link; ln -s ../src out; ln -s gone broken; ln -s {deep} long; ln plain hard; ln ../src/a.txt"""
    either.package("a", {"build": cached(command)})
    assert either.build().warnings == []
    before = tree(either / DIST)
    either.vxgen("clean")
    assert not (either / DIST).exists()
    assert either.ninja().ran == []
    assert tree(either / DIST) == before
    assert (either / DIST / "hard").stat().st_nlink == 1


def test_only_declared_outputs_are_touched(either):
    task = cached(
        "mkdir -p dist ../../gen; touch dist/a.js ../../gen/x", outputs=["**/*.js", "!dist/keep.js"]
    )
    task["cache"]["outputs"]["workspaceFiles"] = ["gen"]
    either.package("a", {"build": task})
    others = [f"{DIST}/notes.txt", f"{DIST}/keep.js", "packages/a/node_modules/x/i.js"]
    for path in others:
        either.write(path)
    either.build()
    either.remove("gen", f"{DIST}/a.js")
    assert either.ninja().ran == []
    assert all((either / path).exists() for path in [*others, "gen/x", f"{DIST}/a.js"])


@pytest.mark.parametrize("hit", [True, False])
def test_a_symlinked_output_folder_is_neither_wiped_nor_written_through(either, hit):
    ws = either
    ws.package("a", {"build": cached()})
    if hit:
        ws.build(), ws.remove(DIST)
    ws.write("../elsewhere/precious")
    (ws / DIST).symlink_to(ws / "../elsewhere")
    assert f"{DIST} was a symlink to a folder" in ws.build().warnings[0]
    assert list(tree(ws / "../elsewhere")) == ["precious"]
    assert not (ws / DIST).is_symlink()
    assert ws.read(f"{DIST}/a.txt") == "a"


@pytest.mark.parametrize("pattern", ["dist/*.txt", "d*/*.txt"])
def test_a_symlink_above_the_outputs_is_an_error(either, pattern):
    ws = either
    ws.package("a", {"build": cached(outputs=[pattern])})
    ws.build(), ws.remove(DIST), ws.write("../elsewhere/a.txt", "precious")
    (ws / DIST).symlink_to(ws / "../elsewhere")
    assert f"a#build: failed: {DIST} is " in ws.ninja(code=1).text
    assert ws.read("../elsewhere/a.txt") == "precious"


@pytest.mark.parametrize("git", [True, False])
@pytest.mark.parametrize("pattern", ["src/**", "**/*"])
def test_work_under_mistaken_outputs_survives(ws, pattern, git):
    ws.write(".gitignore", ".env")
    ws.package("a", {"build": cached("true", inputs=[], outputs=[pattern])})
    ws.write("packages/a/src/edited", "old")
    if git:
        ws.commit()
    work = {"packages/a/src/edited": "new", "packages/a/src/untracked": "draft"}
    if pattern == "**/*":
        work["packages/a/.env"] = "secret"
    for path, text in work.items():
        ws.write(path, text)
    ws.write("packages/a/node_modules/x")
    done = ws.build()
    assert "moved to .vx/rescued/" in done.warnings[0]
    assert rescued(ws) == work | ({} if git else {"packages/a/src/a.txt": "a"})
    assert ("`git restore`" in done.text) == git
    assert sorted(os.listdir(ws / "packages/a")) == [
        "node_modules",
        "package.json",
        "vx.config.json",
    ]


def test_ignored_files_that_are_plainly_someones_are_rescued(ws):
    (
        ws.write(".gitignore", "config"),
        ws.package("a", {"build": cached("true", ["config/local.json"], ["config"])}),
    )
    for name in ("local.json", ".env.local", "built"):
        ws.write(f"packages/a/config/{name}")
    assert "the task's own outputs are never inputs" in ws.build().warnings[0]
    assert sorted(rescued(ws)) == ["packages/a/config/.env.local", "packages/a/config/local.json"]


def test_workspace_outputs_spare_every_manifest_and_config(chain):
    task = cached("touch ../../made.json", outputs=[])
    task["cache"]["outputs"]["workspaceFiles"] = ["**/*.json"]
    chain.configure("other", {"gen": task}), chain.settings(), chain.vxgen("lock"), chain.commit()
    chain.build("gen")
    assert chain.git("status", "--porcelain") == "?? made.json"


def test_a_hand_edit_of_an_unignored_output_is_rescued_by_a_restore(either):
    either.write(".gitignore", "")
    either.package("a", {"build": cached()})
    either.build(), either.write(f"{DIST}/a.txt", "mine")
    assert either.ninja().ran == []
    assert rescued(either) == {f"{DIST}/a.txt": "mine"}


def test_what_a_failed_run_left_is_not_mistaken_for_work(ws):
    ws.write(".gitignore", "")
    ws.package("a", {"build": cached(f"{COPY}; false")})
    ws.build(code=1), ws.ninja(code=1)
    assert rescued(ws) == {}


def test_compiler_state_goes_unless_it_is_tracked_or_another_tasks(ws):
    ws.package(
        "a", {"build": cached(), "types": cached("touch t.tsbuildinfo", outputs=["t.tsbuildinfo"])}
    )
    ws.write("packages/a/tracked.tsbuildinfo"), ws.commit(), ws.build("types")
    for path in ("x.tsbuildinfo", "sub/x.tsbuildinfo", "node_modules/.tmp/x.tsbuildinfo"):
        ws.write(f"packages/a/{path}")
    ws.ninja()
    assert sorted(p.name for p in ws.root.rglob("*.tsbuildinfo")) == [
        "t.tsbuildinfo",
        "tracked.tsbuildinfo",
    ]


def test_outputs_that_match_nothing_or_only_a_folder(ws):
    ws.package(
        "a",
        {
            "build": cached(
                "mkdir -p dist/sub; touch dist/a dist/sub/b", outputs=["dist/*", "out/**"]
            )
        },
    )
    assert ws.build().warnings == [
        "a#build: the output pattern 'out/**' matches no file",
        f"a#build: the outputs match the folder {DIST}/sub but not its contents; add `/**`",
    ]


@pytest.mark.parametrize(
    ("one", "other", "overlap"),
    [
        (["dist"], ["dist/types/**"], True),
        (["dist/**/*.js"], ["**/sub/*"], True),
        (["out.txt"], ["*.txt"], True),
        (["dist/*.js"], ["dist/*.css"], False),
        (["dist", "!dist/types"], ["dist/types"], False),
    ],
)
def test_overlapping_outputs_are_warned_of(ws, one, other, overlap):
    ws.package("a", {"x": cached(outputs=one), "y": cached(outputs=other)})
    assert ("a#x and a#y overlap" in ws.vxgen().stderr) == overlap


def test_workspace_outputs_overlap_across_projects(ws):
    task = cached(outputs=[])
    task["cache"]["outputs"]["workspaceFiles"] = ["packages/b/dist/x"]
    (
        ws.package("a", {"build": task}),
        ws.package("b", {"build": cached()}),
        ws.package("c", {"build": cached()}),
    )
    [warning] = ws.vxgen().warnings
    assert "a#build and b#build overlap" in warning


@pytest.mark.parametrize(
    ("make", "why"),
    [
        ("ln -s /etc/hostname dist/x", "may lead out of the workspace"),
        ("ln -s ../../../../b dist/x", "may lead out of the workspace"),
        ("mkfifo dist/x", "is not a file, a folder or a symlink"),
        ("truncate -s 65G dist/x", "unpacks to more than 64 GB"),
    ],
)
def test_outputs_that_could_not_be_restored_are_not_cached(ws, make, why):
    ws.package("a", {"build": cached(f"{COPY}; {make}")})
    [warning] = ws.build().warnings
    assert warning.startswith("a#build: not cached") and why in warning
    assert (ws.entries(), ws.ninja().ran) == ([], A)


def test_clean(chain):
    chain.build()
    chain.write(".gitignore", ""), chain.write("packages/lib/dist/mine", "work")
    assert "removed 1 file" in chain.vxgen("clean", "app#build").text
    assert (chain / "packages/lib/dist").exists()
    chain.vxgen("clean", "build")
    assert list(chain.root.glob("packages/*/dist")) == []
    assert rescued(chain) == {"packages/lib/dist/mine": "work"}
    assert chain.ninja().ran == []
    assert chain.vxgen("clean", "biuld", code=1).errors == [
        'no project has a task "biuld"; did you mean "build"?'
    ]


def test_no_cache_reads_writes_and_wipes_nothing(ws):
    ws.write(".gitignore", "")
    ws.package("a", {"build": cached()})
    ws.build(), ws.write(f"{DIST}/mine", "work"), ws.write("packages/a/src/a.txt", "new")
    assert ws.ninja(env={"VX_NO_CACHE": "1"}).ran == A
    assert (ws.read(f"{DIST}/mine"), len(ws.entries())) == ("work", 1)
    assert ws.ninja().ran == A
    assert rescued(ws)[f"{DIST}/mine"] == "work"


def test_force_runs_and_saves_anew(ws):
    ws.package("a", {"build": cached("mkdir dist; echo $$ > dist/pid")})
    ws.build()
    assert ws.ninja(env={"VX_FORCE": "1"}).ran == A
    forced = tree(ws / DIST)
    ws.remove(DIST)
    assert (ws.ninja().ran, tree(ws / DIST)) == ([], forced)


def test_an_output_that_is_a_link_under_one_key_and_a_folder_under_another(either):
    command = "mkdir real; if grep -q link src/a.txt; then ln -s real dist; else mkdir dist; fi; touch dist/x"
    either.package("a", {"build": cached(command, outputs=["dist", "real"])}), either.vxgen()
    for text, runs in (("link", 1), ("folder", 1), ("link", 0), ("folder", 0)):
        either.write("packages/a/src/a.txt", text)
        assert len(either.ninja().ran) == runs
        assert ((either / DIST).is_symlink(), (either / "packages/a/real/x").exists()) == (
            text == "link",
        ) * 2


def test_a_task_with_no_outputs_wipes_nothing(ws):
    (
        ws.package("a", {"build": cached("true", outputs=[])}),
        ws.write("packages/a/x.tsbuildinfo"),
        ws.build(),
    )
    assert (ws / "packages/a/x.tsbuildinfo").exists()


def test_a_refusal_names_the_other_owner(monkeypatch, tmp_path):
    from vxgen_runtime.base.errors import describe

    refusal = PermissionError(13, "Permission denied", f"{tmp_path}/new")
    assert describe(refusal) == f"{tmp_path}/new: Permission denied"
    owner = tmp_path.stat().st_uid
    monkeypatch.setattr("os.getuid", lambda: owner + 1)
    assert describe(refusal).endswith(f"denied ({tmp_path} belongs to user {owner})")


def test_links_may_lead_anywhere_in_the_workspace(either):
    links = 'ln -s ../../../../node_modules/pg dist/node_modules/pg; ln -s "$PWD/src" dist/own'
    either.package("a", {"build": cached(f"mkdir -p dist/node_modules; {links}")})
    either.write("node_modules/pg/index.js", "pg"), either.settings(cacheDir="../cache")
    assert either.build().warnings == []
    other = either.clone()
    assert (other.build().ran, other.read(f"{DIST}/node_modules/pg/index.js")) == ([], "pg")
    assert os.readlink(other / DIST / "own") == str(other / "packages/a/src")
    other.vxgen("clean")
    assert (other.read("node_modules/pg/index.js"), other.read("packages/a/src/a.txt")) == (
        "pg",
        "a",
    )


def test_a_bundlers_node_modules_is_an_output_and_an_installed_one_is_not(ws):
    make = "mkdir -p dist/node_modules; touch dist/node_modules/dep.js"
    ws.package("a", {"build": cached(make, outputs=["**/*.js"])})
    installed = ws.write("packages/a/example/node_modules/x.js")
    ws.write("packages/a/example/package.json", {}), ws.build(), ws.remove(DIST)
    assert (ws.ninja().ran, list(tree(ws / DIST / "node_modules")), installed.exists()) == (
        [],
        ["dep.js"],
        True,
    )
