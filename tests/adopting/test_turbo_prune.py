"""`vxgen prune` in place of `turbo prune`. The real one says what each command line means."""

import pytest
from images import installed

import managers
import oracle
from registry import Registry
from rig import repeat, tree
from scene import Scene

SETTINGS = (".npmrc", ".yarnrc", "bunfig.toml", ".gitattributes", ".yarn/releases/x", ".nvmrc")
IN_APP = (".env", "dist/x", "public/ignored.log", ".turbo/x", "fixtures/node_modules/x", ".npmrc")


@pytest.fixture
def ws(tmp_path):
    workspace = oracle.Repo(tmp_path / "ws", tmp_path / "home").create()
    yield workspace
    workspace.close()


@pytest.fixture
def plain(ws):
    app = {"name": "@acme/app", "dependencies": {"lib": "*"}, "devDependencies": {"testing": "*"}}
    others = {f"packages/{name}": {"name": name} for name in ("lib", "testing", "other")}
    ws.manifests({"packages/app": app, **others}, workspaces=["packages/*"])
    ws.write("turbo.json", {"tasks": {"build": {}}}), ws.write("ci/turbo.json", {"tasks": {}})
    ws.write(".gitignore", ".env\nout\n"), ws.write("packages/app/.env"), ws.commit()
    return ws


def written(ws, command, line, out):
    command("prune", *line.split())
    found = set(tree(ws / out))
    ws.remove(out)
    return found


@pytest.mark.parametrize(
    "line",
    [
        "@acme/app other",
        "--scope=@acme/app --scope other --docker",
        "--docker=true -- lib",
        "@acme/app --production",
        "@acme/app --production=false --docker=false",
        "--use-gitignore @acme/app",
        "@acme/app --use-gitignore=true",
        "@acme/app --use-gitignore=false",
        "lib --out-dir ./out/deeper/",
        "lib --cwd . --no-color --no-update-notifier --verbosity 0 --ui=stream --team=t",
        "lib --heap=heap --trace=trace --experimental-otel-enabled=false",
    ],
)
def test_each_form_means_the_same(plain, line):
    theirs, ours = (written(plain, each, line, "out") for each in (plain.turbo, plain.vxgen))
    assert ours == theirs


def test_another_root_config_comes_beside_the_usual_one(plain):
    line = "lib --root-turbo-json=ci/turbo.json"
    theirs, ours = (written(plain, each, line, "out") for each in (plain.turbo, plain.vxgen))
    assert ours == theirs | {"ci", "ci/turbo.json"}


@pytest.mark.parametrize("flags", ["--docker", repeat(""), "--docker --use-gitignore=false"])
@pytest.mark.parametrize("manager", managers.NAMES)
def test_every_file_and_folder_of_theirs_is_there(ws, manager, flags):
    with Registry() as registry:
        scene = Scene(ws, registry, manager)
        scene.publish("1.0.0", "deep"), scene.package("gone")
        scene.package("lib", ["deep"], bin={"made": "dist/cli.js"})
        scene.package("app", {"lib": scene.sibling})
        ws.package("demo", None, {"deep": "^1.0.0"}, "packages/app/demo", version="1.0.0")
        scene.root["workspaces"] = scene.pnpm["packages"] = ["packages/*", "packages/app/demo"]
        scene.install()
        for path in (*SETTINGS, *(f"packages/app/{each}" for each in IN_APP)):
            ws.write(path)
        ws.write("packages/app/.gitignore", ".env\ndist\n*.log\n!fixtures/node_modules\n")
        ws.write("packages/lib/turbo.json", {"extends": ["//"], "tasks": {}})
        (ws / "packages/app/link").symlink_to("src"), ws.commit()
        theirs = written(ws, ws.turbo, f"app {flags}", "out")
        ws.vxgen("prune", "app", *flags.split())
        assert theirs - tree(ws / "out").keys() == set()
        if flags == "--docker":
            installed(ws, manager)


@pytest.mark.parametrize("out", ["out", "../outside"])
def test_it_writes_over_an_earlier_output_and_loses_nothing(plain, out):
    ws, line = plain, ("prune", "@acme/app", f"--out-dir={out}")
    ws.turbo(*line, "other")
    ws.write(f"{out}/notes", "mine"), ws.write(f"{out}/packages/lib/package.json", "edited")
    [warning] = ws.vxgen(*line).warnings
    assert " were in the way and may be someone's work; moved to .vx/rescued/" in warning
    rescued = [each.read_text() for each in (ws / ".vx/rescued").rglob("*") if each.is_file()]
    assert ("edited" in rescued, ws.read(f"{out}/notes")) == (True, "mine")
    # Left there, `other` would be a project that the lockfile lacks.
    ws.vxgen("prune", "@acme/app", "--out-dir=../fresh"), ws.write("../fresh/notes", "mine")
    assert tree(ws / out) == tree(ws / "../fresh")
    assert ws.vxgen(*line).warnings == []
    ws.turbo(*line), ws.vxgen(*line)
    assert tree(ws / out) == tree(ws / "../fresh")


def test_files_folders_and_links_may_change_places(plain):
    ws, lib = plain, "packages/lib"
    ws.write(f"{lib}/one/a"), ws.write(f"{lib}/two"), ws.write("shared/a", "original")
    (ws / lib / "three").symlink_to(ws / "shared"), (ws / lib / "empty").mkdir()
    ws.vxgen("prune", "lib"), ws.write(f"out/{lib}/one/mine", "mine")
    ws.remove(*(f"{lib}/{each}" for each in ("one", "two", "three", "empty")))
    ws.write(f"{lib}/one"), ws.write(f"{lib}/two/a"), ws.write(f"{lib}/three/a", "original")
    assert f"out/{lib}/one/mine was in the way" in ws.vxgen("prune", "lib").warnings[0]
    assert (tree(ws / "out" / lib), ws.read("shared/a")) == (tree(ws / lib), "original")
    assert [each.read_text() for each in (ws / ".vx/rescued").rglob("mine")] == ["mine"]
