"""Files that are named for the whole workspace count for an observed task that never reads them."""

import pytest

import nx_oracle
import oracle
from rig import COPY, counted, need_observing

BUILD = {"outputs": ["dist/**"]}
UNDER_GLOBAL = {"futureFlags": {"globalConfiguration": True}}
FORMS = ["live", "frozen", "init"]


@pytest.fixture
def repo():
    need_observing()
    with oracle.repo() as ws:
        packages = {
            f"packages/{name}": {"name": name, "scripts": {"build": counted(name, COPY)}}
            for name in "ab"
        }
        lint = {"packages/lint": {"name": "lint"}}
        ws.manifests(packages | lint, devDependencies={"lint": "*"})
        ws.write(".gitignore", "dist\nbuild.ninja\n.turbo\n.env\n")
        ws.write("packages/a/src/a.txt"), ws.write("packages/b/src/a.txt")
        yield ws


def builder(ws, form, config):
    if form == "frozen":
        ws.vxgen("lock")
        assert '"global"' not in ws.read("vx-lock.json")  # as earlier releases wrote it
    elif form == "init":
        ws.vxgen("init"), ws.remove(config)
    return lambda: ws.vxgen("run", "build", "--observe", *["--frozen"] * (form == "frozen")).ran


def edits(ws, build, paths):
    """What runs after an edit of each."""
    build()
    return {path: ws.write(path, "edited") and build() for path in paths}


@pytest.mark.parametrize("form", FORMS)
def test_turborepos_global_dependencies(repo, form):
    named = {"globalDependencies": [".nvmrc", "tools/*", "!tools/*.md"], "globalDotEnv": [".env"]}
    inputs = ["$TURBO_DEFAULT$", "$TURBO_ROOT$/own.txt"]
    repo.write("turbo.json", named | {"tasks": {"build": BUILD | {"inputs": inputs}}})
    expected = {path: ["a", "b"] for path in (".nvmrc", ".env", "tools/x")}
    expected |= {path: [] for path in ("tools/x.md", "own.txt", "packages/lint/rule.js")}
    assert edits(repo, builder(repo, form, "turbo.json"), expected) == expected


@pytest.mark.parametrize("form", FORMS)
def test_global_inputs_less_what_a_task_excludes(repo, form):
    tasks = {"build": BUILD, "b#build": BUILD | {"inputs": ["!$TURBO_ROOT$/tools/b.txt"]}}
    named = {"global": {"inputs": ["tools/*", "packages/a/note"]}}
    repo.write("turbo.json", UNDER_GLOBAL | named | {"tasks": tasks})
    expected = {"tools/x": ["a", "b"], "tools/b.txt": ["a"], "packages/a/note": ["a", "b"]}
    repo.commit()
    if form == "live":
        theirs = edits(repo, lambda: repo.turbo("run", "build").ran, expected)
        assert theirs == expected
        repo.remove(*expected, "packages/a/dist", "packages/b/dist")
    expected["packages/a/README.md"] = []
    assert edits(repo, builder(repo, form, "turbo.json"), expected) == expected


@pytest.mark.parametrize("form", FORMS)
def test_nxs_shared_globals(ws, form):
    need_observing()
    named = {"default": ["{projectRoot}/**/*", "sharedGlobals"]}
    named["sharedGlobals"] = ["{workspaceRoot}/.nvmrc"]
    named["theirs"] = ["{projectRoot}/src/**", "{workspaceRoot}/tool.txt", {"env": "MODE"}]
    nx_oracle.install(ws, namedInputs=named)
    build = {"command": "true", "cache": True, "outputs": [], "inputs": ["default", "^theirs"]}
    nx_oracle.project(ws, "app", {"build": build}, ["low"]), nx_oracle.project(ws, "low", {})
    expected = {".nvmrc": ["app#build"], "tool.txt": ["app#build"]}
    if form == "live":
        assert edits(ws, lambda: nx_oracle.nx(ws, "build", "app").ran, expected) == expected
        ws.remove(*expected)
    expected["libs/app/README.md"] = []
    run = builder(ws, form, "nx.json")
    assert edits(ws, run, expected) == expected
    ws.env["MODE"] = "new"
    assert run() == ["app#build"]


def test_where_package_scripts_are_the_tasks(ws):
    need_observing()
    ws.package("a", scripts={"build": counted("a", COPY)}), ws.write(".nvmrc")
    ws.settings(globalInputs=[".nvmrc"])
    expected = {".nvmrc": ["a"], "flag.txt": ["a"], "README.md": []}
    command = ("run", "build", "--observe", "--global-deps=flag.txt")
    assert edits(ws, lambda: ws.vxgen(*command).ran, expected) == expected
