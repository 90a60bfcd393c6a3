"""Which folders are projects, and which depend on which."""

import json

import pytest

from rig import cached, counted, plain

BUILD = {"build": plain(deps=["^build"])}


@pytest.mark.parametrize(
    ("path", "content"),
    [
        ("package.json", {"workspaces": ["./apps/*/", "!apps/x"]}),
        ("package.json", {"workspaces": {"packages": ["apps/{a,b}"]}}),
        ("pnpm-workspace.yaml", "packages:\n  - '!apps/x'\n  - apps/**\n"),
    ],
)
def test_workspace_lists(ws, path, content):
    ws.write(path, content)
    for name in "abx":
        ws.package(name, BUILD, folder=f"apps/{name}")
    ws.package("installed", BUILD, folder="apps/a/node_modules/installed")
    assert ws.build().ran == ["a#build", "b#build"]


def test_a_bare_package(ws):
    ws.package("solo", {"build": cached()}, folder=".")
    ws.vxgen(cwd="src")
    assert ws.ninja("solo#build").ran == ["solo#build"]
    assert ws.ninja().ran == []


def test_outside_any_workspace(ws):
    assert ws.vxgen(cwd="../home", code=1).errors[0].startswith("no workspace here")


def test_a_nested_project_is_neither_input_nor_output_of_the_outer(ws):
    ws.write("package.json", {"workspaces": ["packages/**"]})
    ws.package("outer", {"build": cached("touch out.js", inputs=["**/*"], outputs=["**/*.js"])})
    ws.package("inner", {"build": cached()}, folder="packages/outer/inner")
    ws.write("packages/outer/inner/keep.js")
    assert ws.build().ran == ["inner#build", "outer#build"]
    ws.write("packages/outer/inner/src/a.txt", "new")
    assert ws.ninja().ran == ["inner#build"]
    assert (ws / "packages/outer/inner/keep.js").exists()


@pytest.mark.parametrize("ignored", [True, False])
def test_generated_and_nameless_manifests_are_no_projects(ws, ignored):
    ws.write("package.json", {"workspaces": ["packages/**"]})
    ws.write(".gitignore", "dist/\n" * ignored)
    command = (
        'mkdir -p dist/x && cp package.json dist && echo \'{"name":"b"}\' > dist/x/package.json'
    )
    for name in "ab":
        ws.package(name, {"build": cached(command)})
        ws.write(f"packages/{name}/src/esm/package.json", {"type": "module"})
    ws.build()
    ws.remove("packages/b/dist/x")
    assert ws.build().ran == []
    assert (ws / "packages/b/dist/x/package.json").exists()
    ws.write("packages/a/src/esm/new.js")
    assert ws.ninja().ran == ["a#build"]


def test_a_true_duplicate_names_both(ws):
    ws.package("a")
    ws.package("a", folder="packages/copy"), ws.package("user", deps=["a"])
    assert ws.vxgen(code=1).errors == [
        'packages/copy/package.json: names the package "a", as packages/a/package.json does;'
        " rename or exclude one"
    ]


def test_a_config_without_a_manifest_is_pointed_out(chain):
    chain.write("packages/lone/vx.config.json", {"tasks": {}})
    assert "no package.json beside it" in chain.vxgen().warnings[0]


LINKED = [
    *("workspace:*", "workspace:^", "^1.0.0", ">= 1.1 <2", "1.x || 3", "catalog:", "npm:b@1"),
    *("workspace:../b", "workspace:b@*", "file:../b", "link:../b", "workspace:packages/b"),
    *("^v1.2.0", "latest", "not a range!"),
]
UNLINKED = ["^2.0.0", "npm:b@2", "npm:c@1", "github:x/b", "file:../../b", "catalog:old"]


def test_edges_go_where_the_package_manager_links(ws):
    catalogs = "catalog: {b: ^1.0.0}\ncatalogs: {old: {b: ^0.1.0}}\n"
    ws.write("pnpm-workspace.yaml", f"packages: [packages/*]\n{catalogs}")
    ws.package("b", BUILD, version="1.2.0")
    for at, spec in enumerate(LINKED + UNLINKED):
        aliased = "b" in spec.partition(":")[2]
        ws.package(f"p{at}", BUILD, {"alias" if aliased else "b": spec})
    ws.vxgen()
    text = ws.read("build.ninja")
    found = [
        spec
        for at, spec in enumerate(LINKED + UNLINKED)
        if f"build .vx/stamps/p{at}#build: task || .vx/stamps/b#build\n" in text
    ]
    assert found == LINKED


@pytest.mark.parametrize("kind", ["d", "devD", "peerD", "optionalD"])
def test_every_dependency_field_counts(ws, kind):
    ws.package("b", BUILD)
    ws.package("a", BUILD, **{f"{kind}ependencies": {"b": "*"}})
    assert ws.build("a#build").order == ["b#build", "a#build"]


def test_a_published_version_makes_no_false_cycle(ws):
    ws.package("a", BUILD, {"b": "^1.0.0"}, version="2.0.0")
    ws.package("b", BUILD, {"a": "^1.0.0"}, version="1.0.0")
    assert ws.build().order == ["b#build", "a#build"]


def test_pnpm_told_not_to_link_ranges(ws):
    ws.write("pnpm-workspace.yaml", "packages: [packages/*]")
    ws.write(".npmrc", "link-workspace-packages=false\n")
    ws.package("b", BUILD)
    ws.package("a", BUILD, ["b"])
    assert ws.build("a#build").ran == ["a#build"]


def test_packages_may_depend_on_each_other(ws):
    ws.package("a", {"build": cached()}, ["b"])
    ws.package("b", {"build": cached()}, ["a"])
    assert ws.build().ran == ["a#build", "b#build"]


SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16be": lambda text: text.encode("utf-16-be"),
    "comments": lambda text: f"// note\n{text[:-1]}, /* last */ }}".encode(),
}


@pytest.mark.parametrize("how", SAVED_AS)
def test_files_as_editors_save_them(ws, how):
    ws.package("a")
    ws.write("packages/a/vx.config.json", {"tasks": {"build": plain(counted("é //", "true"))}})
    ws.vxgen("lock"), ws.vxgen()
    clean = ws.read("build.ninja")
    for path in (
        "package.json",
        "packages/a/package.json",
        "packages/a/vx.config.json",
        "vx-lock.json",
    ):
        text = json.dumps(json.loads(ws.read(path)), indent=2, ensure_ascii=False)
        ws.write(path, SAVED_AS[how](text))
    ws.remove(".vx")
    ws.vxgen(cwd="packages/a")
    assert ws.read("build.ninja") == clean
    ws.vxgen("--frozen")
    assert ws.ninja().ran == ["é //"]


def test_an_unreadable_workspace_config_does_not_make_its_projects_look_missing(ws):
    ws.write("vx.workspace.yaml", "projects: [tools/*]")
    ws.write("tools/t/vx.config.json", {"tasks": {"gen": {"exec": {"command": "true"}}}})
    ws.package("a", {"build": {"dependsOn": ["t#gen"]}})
    ws.vxgen(), ws.write("vx.workspace.yaml", "projects: [tools/*")
    [error] = ws.vxgen(code=1).errors
    assert error.startswith("vx.workspace.yaml:")
