"""`vxgen prune`. The real managers install the result, and real Turborepo says what belongs in it."""

import json
import re

import pytest
from images import LOCKFILE, elsewhere, files, installed

import managers
import oracle
from registry import Registry, imported, source
from rig import COPY, TOOLS, cached, need, plain, tree
from scene import PNPM, Scene, patch
from vxgen.installed import berry


def populate(scene):
    ws, registry, manager = scene.ws, scene.registry, scene.manager
    scene.publish(
        "1.0.0", "deep twice host tool checker mended forced unwanted spoiled added @babel/types"
    )
    scene.publish("2.0.0", "twice forced"), scene.publish("7.9.0", "@babel/types")
    registry.publish(
        "mid", "1.0.0", dependencies={"deep": "^1.0.0", "twice": "^2.0.0", "forced": "^1.0.0"}
    )
    peers = {"host": "^1.0.0", "unwanted": "^1.0.0"}
    optional = {"unwanted": {"optional": True}}
    registry.publish("plugin", "1.0.0", peerDependencies=peers, peerDependenciesMeta=optional)
    registry.publish("@babel/parser", "1.0.0")  # Yarn gives it a dependency
    ws.write("vendor/folder/package.json", {"name": "folder", "version": "1.0.0"})
    ws.write("vendor/folder/index.js", source("folder"))
    scene.package(
        "lib", {"mid": "^1.0.0", "folder": "file:../../vendor/folder", "other": "npm:deep@^1.0.0"}
    )
    scene.package("testing", ["checker"])
    wants = dict.fromkeys(["plugin", "host", "mended", "@babel/parser"], "^1.0.0")
    scene.package("app", wants | {"lib": scene.sibling}, devDependencies={"testing": scene.sibling})
    scene.package(
        "gone", {"twice": "^1.0.0", "deep": "1.0.0", "spoiled": "^1.0.0", "lib": scene.sibling}
    )
    scene.package("also-gone", ["twice"])
    scene.root |= {
        "devDependencies": {"tool": "^1.0.0"},
        "workspaces": ["packages/*", "packages/gone"],
    }
    patches = {f"{name}@1.0.0": f"patches/{name}.patch" for name in ("mended", "spoiled")}
    for name in ("mended", "spoiled"):
        ws.write(f"patches/{name}.patch", patch("patched", name))
    if manager in PNPM:
        (
            scene.set_for_pnpm("patchedDependencies", patches),
            scene.set_for_pnpm("overrides", {"forced": "2.0.0"}),
        )
    elif manager == "yarn-4":
        mended = "patch:mended@npm%3A1.0.0#~/patches/mended.patch"
        scene.root["resolutions"] = {"mid/forced": "2.0.0", "mended": mended}
        ws.write(
            ".yarnrc.yml", {"packageExtensions": {"host@*": {"dependencies": {"added": "^1.0.0"}}}}
        )
    else:
        scene.root["resolutions" if manager == "yarn-1" else "overrides"] = {"forced": "2.0.0"}
        scene.root |= {"patchedDependencies": patches} if manager == "bun" else {}
    scene.install(), ws.commit()


@pytest.mark.parametrize("manager", managers.NAMES)
def test_the_manager_installs_it_frozen_and_vxgen_builds_it(ws, manager):
    tool = manager.partition("-")[0]
    with Registry() as registry:
        populate(Scene(ws, registry, manager))
        before = imported(ws, ["packages/app"])
        for out, flags, kept in (
            ("one", [], "app lib testing"),
            ("two", ["--production"], "app lib"),
        ):
            ws.vxgen("prune", "app", "--docker", "--out-dir", out, *flags)
            image = installed(ws, manager, out)
            locked = image.read(LOCKFILE[tool])
            assert ("tool" in locked, "checker" in locked) == (True, not flags)
            assert "gone" not in locked
            assert "spoiled" not in locked or manager == "bun"  # whose list of patches stays
            assert imported(image, ["packages/app"]) == before
            done = image.vxgen("build")
            assert (done.warnings, f"{len(kept.split())} ran" in done.text) == ([], True)
        assert registry.strays == []


@pytest.mark.parametrize("manager", ["npm-11", "pnpm-10", "yarn-1", "bun"])
def test_a_workspace_packages_program_is_linked_by_the_first_install(ws, manager):
    with Registry() as registry:
        scene = Scene(ws, registry, manager)
        making = {"build": "mkdir -p dist && cp main.js dist/main.js"}
        scene.package("cli", bin={"made": "./dist/main.js", "kept": "main.js"}, scripts=making)
        scene.package("app", {"cli": scene.sibling}, scripts={"build": "made && kept"})
        ws.write("packages/cli/main.js", "#!/usr/bin/env node\nconsole.log('hi')").chmod(0o755)
        ws.write("turbo.json", {"tasks": {"build": {"dependsOn": ["^build"]}}})
        scene.install(), ws.commit(), ws.vxgen("prune", "app", "--docker")
        image = installed(ws, manager)
    assert image.vxgen("build").stdout.split().count("hi") == 2


@pytest.mark.parametrize("docker", [[], ["--docker"]])
@pytest.mark.parametrize("manager", ["npm-11", "pnpm-10"])
def test_the_layout_is_turborepos(ws, manager, docker):
    with Registry() as registry:
        scene = Scene(ws, registry, manager)
        scene.package("lib", bin="dist/cli.js"), scene.package("gone")
        scene.package("app", {"lib": scene.sibling})
        tasks = {"build": {}, "gone#build": {}}
        fields = {
            "globalDependencies": ["tsconfig.json"],
            "futureFlags": {"pruneIncludesGlobalFiles": bool(docker)},
        }
        ws.write("turbo.json", {"tasks": tasks, **fields}), ws.write(".npmrc", "fund=false")
        for path in (
            "README.md",
            "tsconfig.json",
            "packages/app/.env",
            "packages/app/dist/x",
            "packages/lib/.hidden",
        ):
            ws.write(path)
        ws.write("packages/app/.gitignore", ".env\ndist\n"), scene.install(), ws.commit()
        ws.run(oracle.turbo_binary(), "prune", "app", *docker, "--out-dir=theirs")
    ws.vxgen("prune", "app", *docker, cwd="packages")
    assert files(ws / "out") == files(ws / "theirs")
    ours, theirs = (
        json.loads(ws.read(f"{top}/{'full/' * len(docker)}turbo.json")) for top in ("out", "theirs")
    )
    assert ours["tasks"].keys() == theirs["tasks"].keys()


@pytest.mark.parametrize("manager", managers.NAMES)
def test_what_was_built_in_the_checkout_is_a_hit_in_the_image(ws, manager):
    ws.env["TURBO_CACHE_DIR"] = str(ws.home / "shared")
    with Registry() as registry:
        populate(scene := Scene(ws, registry, manager))
        scene.root["workspaces"] = scene.pnpm["packages"] = [f"packages/{n}" for n in scene.names]
        # An override that reaches only what is dropped.
        if manager in PNPM:
            scene.set_for_pnpm("overrides", {"forced": "2.0.0", "spoiled": "1.0.0"})
        inputs = ["src/**", "$TURBO_ROOT$/tsconfig.base.json"]
        ws.write("turbo.json", {"tasks": {"build": {"inputs": inputs}, "gone#build": {}}})
        ws.write("tsconfig.base.json", {}), scene.install(), ws.commit()
        assert "5 ran" in ws.vxgen("run", "build").text
        ws.vxgen("prune", "app", "--docker")
        assert not list(ws.root.glob("out/json/packages/*/index.js"))
        assert "0 ran, 3 cached" in installed(ws, manager).vxgen("run", "build").text


@pytest.mark.parametrize("manager", managers.NAMES)
def test_json_keeps_its_bytes_when_a_dropped_package_changes(ws, manager):
    with Registry() as registry:
        scene = Scene(ws, registry, manager)
        scene.publish("1.0.0", "both listed named")
        catalogs = {"catalog": {"both": "^1.0.0", "listed": "^1.0.0"}}
        catalogs["catalogs"] = {"other": {"named": "^1.0.0"}}
        wants = {"both": "catalog:", "listed": "catalog:", "named": "catalog:other"}
        if manager in PNPM:
            scene.pnpm |= catalogs | {"resolutionMode": "time-based"}
            ws.write(".npmrc", "resolution-mode=time-based")
        elif manager == "yarn-4":
            ws.write(".yarnrc.yml", catalogs)
        elif manager == "bun":
            scene.root |= catalogs | {"trustedDependencies": ["listed"]}
        else:
            wants = dict.fromkeys(wants, "^1.0.0")
        scene.package("app", {"both": wants["both"]})
        for out, theirs in (("one", wants), ("two", {"both": "1.0.0"})):
            scene.package("gone", theirs), scene.install()
            ws.vxgen("prune", "app", "--docker", "--out-dir", out)
        assert tree(ws / "one/json") == tree(ws / "two/json")
        assert imported(installed(ws, manager, "one"), ["packages/app"])["packages/app"]["both"]


def test_the_files_that_tasks_name_come_along(ws):
    inputs = ["$TURBO_DEFAULT$", "$TURBO_ROOT$/tsconfig.base.json", "../../config/*", "../gone/**"]
    tasks = {
        "build": {"inputs": [*inputs, "$TURBO_ROOT$/.env", "!../../config/b"]},
        "test": {"dependsOn": ["//#generate", "//#check"]},
        "gone#build": {"inputs": ["$TURBO_ROOT$/theirs"]},
        "//#generate": {"inputs": ["schema/**"]},
        "//#check": {},
        "//#unwanted": {"inputs": ["theirs"]},
    }
    ws.write("turbo.json", {"tasks": tasks, "globalDependencies": ["tsconfig.base.json", "global"]})
    scripts = dict.fromkeys(("generate", "check", "unwanted"), "true")
    ws.write("package.json", {"workspaces": ["packages/*"], "scripts": scripts})
    for name in ("app", "gone"):
        ws.package(name, scripts={"build": "true", "test": "true"})
    named = {"tsconfig.base.json", "config/a", "schema/a", "packages/gone/src/a.txt"}
    for path in (*named, ".env", "config/b", "theirs", "global"):
        ws.write(path)
    ws.write(".gitignore", ".env"), ws.vxgen("prune", "app")
    usual = {".gitignore", "package.json", "turbo.json"}
    assert {each for each in files(ws / "out") if "/app/" not in each} == named | usual


def test_our_own_configs_come_along_with_what_they_need(ws):
    ws.write("presets/inner.ts", f"export const command = '{COPY}'")
    ws.write("presets/outer.ts", "export * from './inner.ts'"), ws.write("presets/unused.ts")
    (
        ws.package("app"),
        ws.package("schema", {"gen": plain()}),
        ws.package("gone", {"build": plain()}),
    )
    task = json.dumps(
        cached("X", deps=["schema#gen"], workspaceFiles=["shared/*"], modules=["sdk"])
    ).replace('"X"', "command")
    ws.write(
        "packages/app/vx.config.ts",
        f"import {{command}} from '../../presets/outer.ts'; export default {{tasks: {{build: {task}}}}}",
    )
    ws.write("vx.modules.yaml", {"modules": [{"name": "sdk", "source": {"vendored": True}}]})
    for path in (
        "modules/sdk/x",
        "shared/a",
        "shared/dist/secret",
        "global",
        "packages/app/src/tool",
    ):
        ws.write(path).chmod(0o755)
    (ws / "packages/app/src/link").symlink_to("a.txt")
    ws.settings(globalInputs=["global"]), ws.vxgen("lock"), ws.commit(), ws.vxgen("app#build")
    for frozen in ([], ["--frozen"]):
        assert "with app, schema" in ws.vxgen(*frozen, "prune", "app").stdout
        image = elsewhere(ws, "out", f"image{len(frozen)}")
        assert not {"presets/unused.ts", "shared/dist/secret"} & set(files(image.root))
        image.vxgen("lock", "--check")
        keys = (
            json.loads(each.vxgen(*frozen, "app#build", "--dry=json").stdout)
            for each in (ws, image)
        )
        assert len({rows["tasks"][-1]["key"] for rows in keys}) == 1
        assert image.build().warnings == []
        ws.take_runs()


def test_it_replaces_only_what_it_wrote(chain):
    ws = chain
    ws.vxgen("prune", "app"), ws.write("out/notes.txt", "mine"), ws.vxgen("prune", "other")
    assert [each.name for each in (ws / "out/packages").iterdir()] == ["other"]
    ws.write("out/packages/other/src/a.txt", "edited")
    assert (
        "other versions of packages/other/src/a.txt" in ws.vxgen("prune", "other", code=1).errors[0]
    )
    assert (ws.read("out/notes.txt"), ws.read("out/packages/other/src/a.txt")) == ("mine", "edited")
    for folder in (".", "..", "packages", "packages/lib"):
        assert "--out-dir" in ws.vxgen("prune", "app", "--out-dir", folder, code=1).errors[0]
    assert 'did you mean "app"' in ws.vxgen("prune", "ap", code=1).errors[0]
    assert "vxgen cache prune" in ws.vxgen("prune", code=2).stderr
    ws.write("package-lock.json", {"lockfileVersion": 1})
    assert "with a recent npm" in ws.vxgen("prune", "app", "--out-dir=new", code=1).errors[0]


def test_a_nested_package_that_is_not_needed_stays_out(ws):
    ws.write("package.json", {"workspaces": ["packages/**"]})
    (
        ws.package("ui", {"build": plain()}),
        ws.package("demo", {"build": plain()}, folder="packages/ui/demo"),
    )
    (
        ws.write("packages/ui/dist/x"),
        ws.write("packages/ui/node_modules/y"),
        ws.vxgen("prune", "ui", "--use-gitignore=false"),
    )
    assert files(ws / "out/packages/ui") == [
        "dist/x",
        "package.json",
        "src/a.txt",
        "vx.config.json",
    ]


def test_the_dependencies_that_yarn_adds_are_the_real_ones(ws):
    need(TOOLS / ".bin/turbo")
    bundle = (TOOLS / "yarn-4/bin/yarn.js").read_text()
    table = re.search(r'(\w+)=\{optional:!0\},\w+=(\[\["@tailwindcss/.*?\}\]\])', bundle)
    script = f"const {table[1]} = 0; console.log(JSON.stringify({table[2]}))"
    theirs = {}
    for key, each in json.loads(ws.run(managers.node(), "-e", script).stdout):
        if "dependencies" in each:
            theirs[key] = theirs.get(key, {}) | each["dependencies"]
    assert berry.built_in() == theirs


def test_a_tracked_file_that_looks_ignored_stays_in_the_key(ws):
    def key(at):
        return json.loads(at.vxgen("build", "--dry=json").stdout)["tasks"][0]["key"]

    ws.package("app", {"build": cached()}), ws.commit()
    ws.write("vx.modules.yaml", {"modules": [{"name": "sdk", "source": {"vendored": True}}]})
    forced = ["packages/app/src/dist/a", "packages/app/src/node_modules/a", "modules/sdk/dist/a"]
    for path in forced:
        ws.write(path), ws.git("add", "-f", path)
    ws.vxgen("lock"), ws.vxgen("prune", "app")
    image = elsewhere(ws, "out", "image")
    image.vxgen("lock", "--check")
    keys = [key(image)]
    assert keys == [key(ws)]
    for path in forced[:2]:
        image.write(path, "edited"), keys.append(key(image))
    image.write("packages/app/src/dist/untracked")
    assert (len(set(keys)), key(image)) == (3, keys[-1])
