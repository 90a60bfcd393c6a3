"""Which files a pattern gets: ignored ones, installed ones, those behind links, unreadable ones."""

import os

import pytest

from rig import cached, need, plain

A = ["a#build"]


def counted(ws, paths, base="packages/a/", **options):
    """Those of `paths` whose edit reruns the task."""
    for path in paths:
        ws.write(base + path, "0")
    ws.build(**options)
    return [p for p in paths if ws.write(base + p, "1") and "a#build" in ws.ninja(**options).ran]


@pytest.fixture(params=["vx.config", "turbo.json"])
def with_inputs(request, ws):
    def configure(*inputs):
        if request.param == "vx.config":
            return ws.package("a", {"build": cached("true", inputs, [])})
        ws.package("a", scripts={"build": "printf 'a#build\\0' >> \"$HOME/runs\""})
        return ws.write("turbo.json", {"tasks": {"build": {"inputs": inputs}}})

    return configure


@pytest.mark.parametrize(
    ("pattern", "rules", "path"),
    [
        (".env*", ".env.local", ".env.local"),
        (".env.*", ".env*.local", ".env.local"),
        ("**/.env.*local", "*.local", "deep/.env.test.local"),
        ("*.local", ".env.local", ".env.local"),
        (".env*", "*\n!*/\n!package.json", ".env.local"),
        ("content/**", "/content/*\n!/content/README", "content/deep/post.md"),
        ("content/**", "content/**\n!content/**/\n!README", "content/deep/post.md"),
        ("content/**", "*.md\nREADME", "content/post.md"),
        ("content/**/*.md", "*.md", "content/post.md"),
        ("gen*/**", "generated", "generated/x"),
    ],
)
def test_an_ignored_file_that_is_aimed_at_however_the_rule_is_spelled(
    ws, with_inputs, pattern, rules, path
):
    with_inputs("src/**", pattern), ws.write("packages/a/.gitignore", rules)
    ws.write("packages/a/content/README"), ws.write("packages/a/content/.gitkeep"), ws.commit()
    assert counted(ws, [path]) == [path]


@pytest.mark.parametrize("rules", ["out/", "out/*"])
def test_a_sweeping_pattern_leaves_ignored_products_alone(ws, rules):
    ws.package("a", {"build": cached("true", ["**/*.js", "src/**"], [])})
    (
        ws.write("packages/a/.gitignore", f"{rules}\n*.log"),
        ws.write("packages/a/src/.cache/.gitignore", "*"),
    )
    assert counted(ws, ["out/a.js", "src/a.log", "src/.cache/a.js", "a.js"]) == ["a.js"]


def test_ignored_and_also(ws):
    also = [
        {"files": ["src/gen/**", "!**/*.md"]},
        {"workspaceFiles": ["shared/**"], "ignored": True},
        {"workspaceFiles": ["../above/*"]},
    ]
    task = cached("true", ["src/**", ".env", "!src/gen"], [], ignored=False, also=also)
    ws.package("a", {"build": task}), ws.write(".gitignore", "*.log\n.env")
    taken = ["src/a.md", "src/gen/a.ts", "../../shared/a.log", "../../../above/a"]
    assert counted(ws, [*taken, ".env", "src/gen/a.md", "src/a.log"]) == taken


def test_what_an_uncached_task_declares_reaches_its_dependents(ws):
    gen = plain() | {"inputs": {"files": ["schema/**", ".env"], "workspaceFiles": ["top"]}}
    ws.package("a", {"gen": gen, "build": cached("true", [], [], ["gen"])})
    ws.write(".gitignore", ".env")
    assert counted(ws, ["schema/x", ".env", "../../top", "other"]) == [
        "schema/x",
        ".env",
        "../../top",
    ]


def test_installed_packages_count_if_spelled_out_or_tracked(ws):
    rooted = ["node_modules/.prisma/x", "node_modules/linked/*.js", ".git/description"]
    ws.package("a", {"build": cached("true", ["**"], [], workspaceFiles=rooted)})
    ws.write("packages/a/fixture/node_modules/kept"), ws.commit()
    ws.git("add", "-f", "packages/a/fixture")
    (
        ws.write("node_modules/.store/linked/i.js"),
        (ws / "node_modules/linked").symlink_to(".store/linked"),
    )
    taken = [
        rooted[0],
        "node_modules/.store/linked/i.js",
        rooted[2],
        "packages/a/fixture/node_modules/kept",
    ]
    left = [
        "node_modules/.prisma/y",
        "packages/a/node_modules/x",
        "packages/a/fixture/node_modules/new",
    ]
    assert counted(ws, taken + left, base="") == taken


def test_a_link_to_a_folder_in_the_workspace_is_followed_and_loops_end(ws, with_inputs):
    with_inputs("src/**/*.ts"), ws.write("one/x"), ws.write("two/x"), ws.write("../outside/x")
    links = {"packages/a/src/shared": "../../../one", "one/on": "../two", "two/back": "../one"}
    for link, target in (links | {"two/self": ".", "two/out": "../../outside"}).items():
        (ws / link).symlink_to(target)
    paths = ["one/a.ts", "two/dist/b.ts", "one/c.md", "../outside/d.ts"]
    assert counted(ws, paths, base="") == paths[:2]
    ws.write("three/a.ts", "1"), ws.remove("one/on"), (ws / "one/on").symlink_to("../three")
    assert ws.ninja().ran == A


def test_many_links_to_the_same_folders_do_not_multiply(ws):
    ws.package("a", {"build": cached("true", outputs=[])}), ws.write("d/40/end")
    for level in range(40):
        (ws / f"d/{level}").mkdir()
        for name in "xy":
            (ws / f"d/{level}/{name}").symlink_to(f"../{level + 1}")
    (ws / "packages/a/src/d").symlink_to("../../../d/0")
    assert counted(ws, ["d/40/end"], base="") == ["d/40/end"]


def test_links_to_the_tasks_own_outputs_do_not_make_them_inputs(ws):
    ws.package("a", {"build": cached("mkdir dist; echo $$ > dist/cli")})
    for name, target in (("cli", "../dist/cli"), ("up", "..")):
        (ws / "packages/a/src" / name).symlink_to(target)
    assert (ws.build().warnings, ws.ninja().ran) == ([], [])
    ws.remove("packages/a/dist")
    assert ws.ninja().ran == []


def unprivileged():
    """Root reads everything, unless it gives that up."""
    drop = "--bounding-set=-dac_override,-dac_read_search"
    return (need("setpriv"), drop) if os.getuid() == 0 else ()


def test_what_the_user_cannot_read_does_not_stop_a_build(ws):
    task = cached(
        "touch made.js", ["**/.env.*local", "**"], ["**/made.js"], workspaceFiles=["**/.env*"]
    )
    ws.write("package.json", {"workspaces": ["packages/**"]}), ws.package("a", {"build": task})
    closed = {"packages/a/volume": 0, "packages/a/listed": 0o444, "packages/a/key.pem": 0, "db": 0}
    for path, mode in closed.items():
        ws.write(path if "." in path else f"{path}/.env.local"), (ws / path).chmod(mode)
    try:
        assert ws.run(*unprivileged(), "ls", "db", code=None).code != 0
        assert [ws.run(*unprivileged(), "vxgen", "run", "build").ran for _ in "12"] == [A, []]
        (ws / "db").chmod(0o755)
        assert ws.run(*unprivileged(), "ninja").ran == A
    finally:
        for path in closed:
            (ws / path).chmod(0o755)


def test_an_output_folder_that_cannot_be_read_is_not_saved_without_its_files(ws):
    ws.package("a", {"build": cached("mkdir -p dist/shut; touch dist/shut/x; chmod 0 dist/shut")})
    done = ws.run(*unprivileged(), "vxgen", "run", "build", code=1)
    (ws / "packages/a/dist/shut").chmod(0o755)
    assert ("dist/shut/: Permission denied" in done.text, ws.entries()) == (True, [])


@pytest.mark.parametrize("repository", [".", ".."])
def test_a_checkout_that_belongs_to_another_user(ws, repository):
    (
        ws.package("a", {"build": cached()}),
        ws.write("packages/a/src/dist/kept"),
        ws.commit(repository),
    )
    ws.git("add", "-f", "packages/a/src/dist/kept"), ws.commit(repository)
    ws.env["GIT_TEST_ASSUME_DIFFERENT_OWNER"] = "1"
    assert "dubious ownership" in ws.run("git", "status", code=128).stderr
    assert counted(ws, ["src/dist/kept", "src/dist/other"]) == ["src/dist/kept"]
    assert ws.vxgen("run", "build", "--affected=HEAD", "--force").ran == A
