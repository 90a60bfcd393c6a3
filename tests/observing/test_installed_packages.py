"""Of the installed packages, only those that a task came upon count. Real managers install."""

import json

import pytest

from registry import Registry
from rig import TOOLS, auto, need, need_observing, repeat
from scene import PNPM, Scene

MANAGERS = ["npm-11", "pnpm-10", *map(repeat, ["yarn-1", "bun"])]
ON = {"VX_OBSERVE": "1"}


@pytest.fixture
def scene(ws, manager):
    need_observing()
    with Registry() as registry:
        scene = Scene(ws, registry, manager)
        scene.observe()
        scene.publish("1.0.0", "used unused tool")
        yield scene


def with_script(scene, script, wanted):
    """Returns a function that installs, runs it, and gives its output if it really ran."""
    scene.observes = False
    scene.package("a", wanted, scripts={"load": f"({script}) > loaded.json"})

    def run():
        scene.install(relock=True)
        ran = ": ran in " in scene.ws.vxgen("run", "load", "--observe").text
        return scene.ws.read("packages/a/loaded.json") if ran else None

    return run


@pytest.mark.parametrize("manager", MANAGERS)
def test_an_upgrade_of_what_it_never_loaded(scene):
    scene.package("a", ["used"], devDependencies={"unused": "^1.0.0"})
    scene.root["devDependencies"] = {"tool": "1.0.0"}
    scene.start(), scene.publish("1.1.0", "unused tool")
    scene.root["devDependencies"] = {"tool": "1.1.0"}
    assert scene.step("", relock=True) == {"a"}  # Turborepo runs it
    assert scene.ran == set()
    scene.publish("1.1.0", "used"), scene.step("a", relock=True)
    assert "node_modules/used changed" in scene.ws.vxgen("why", "a#load", env=ON).stdout


@pytest.mark.parametrize("manager", MANAGERS)
def test_a_package_that_comes_and_goes_unseen(scene, ws):
    """On its way to both, it passes folders that are missing, as a script does along its PATH.

    It is no script, since Yarn 1 and Bun would read the root's dependencies to start one.
    """
    scene.publish("1.0.0", "@scope/used @scope/unused")
    scene.registry.publish("cli", "1.0.0", bin={"cli": "index.js"})
    scene.root["devDependencies"] = wanted = {"cli": "1.0.0", "@scope/used": "1.0.0"}
    scene.package("a", ["used"], scripts={})
    load = "PATH=../node_modules/.bin:$PATH node -p 'require(\"@scope/used\").label' > loaded.json"
    ws.configure("a", {"load": auto(load)})

    def ran():
        scene.install(relock=True)
        return ws.build("load").ran

    assert (ran(), ws.read("packages/a/loaded.json")) == (["a#load"], "@scope/used@1.0.0\n")
    wanted |= {"tool": "1.0.0", "@scope/unused": "1.0.0"}
    assert ran() == []
    del wanted["tool"], wanted["@scope/unused"]
    assert ran() == []


@pytest.mark.parametrize("manager", MANAGERS)
def test_a_package_that_it_looked_for_in_vain(scene):
    scene.package("a", ["used"], imports=["tool"])
    scene.start()
    scene.root["devDependencies"] = {"tool": "1.0.0"}
    scene.step("a")


@pytest.mark.parametrize("manager", MANAGERS)
def test_the_same_two_versions_change_places(scene):
    scene.publish("2.0.0", "used")
    scene.package("a", imports=["used"]), scene.package("b", {"one": "npm:used@1.0.0"})
    scene.package("c", {"used": "1.0.0"}), scene.package("d", {"used": "2.0.0"})
    scene.root["devDependencies"] = {"used": "1.0.0"}
    scene.start()
    scene.root["devDependencies"] = {"used": "2.0.0"}
    scene.step("a", relock=True)


@pytest.mark.parametrize("manager", MANAGERS)
def test_a_folder_of_packages_that_it_listed(scene):
    scene.publish("1.0.0", "@types/one @types/two")
    scene.root["devDependencies"] = {"@types/one": "1.0.0", "tool": "1.0.0"}
    run = with_script(scene, "ls ../../node_modules/@types", ["used"])
    assert run() == "one\n"
    scene.publish("1.1.0", "tool"), scene.root["devDependencies"].update(tool="1.1.0")
    assert run() is None
    scene.root["devDependencies"] |= {"@types/two": "1.0.0"}
    assert run() == "one\ntwo\n"


@pytest.mark.parametrize("manager", MANAGERS)
def test_an_upgrade_that_brings_a_command_of_the_same_name(scene):
    run = with_script(scene, "command -v uname", ["unused"])
    assert "node_modules" not in run()
    scene.registry.publish("unused", "1.1.0", bin={"uname": "index.js"})
    assert "node_modules/.bin/uname" in run()
    assert "node_modules/.bin/uname changed" in scene.ws.vxgen("why", "a#load", env=ON).stdout
    assert run() is None


@pytest.mark.parametrize("manager", PNPM[1:2])
def test_what_a_published_package_imports_without_declaring_it(scene):
    scene.registry.publish("sloppy", "1.0.0", imports=["tool"])
    scene.package("other", ["tool"], scripts={})
    run = with_script(scene, "node -p 'require(\"sloppy\").tool.label'", ["sloppy"])
    assert run() == "tool@1.0.0\n"
    scene.publish("1.1.0", "tool")
    assert run() == "tool@1.1.0\n"


@pytest.mark.parametrize("manager", PNPM[1:2])
def test_all_count_for_one_that_reads_the_managers_own_list(scene):
    run = with_script(scene, "grep -c 1.1.0 ../../node_modules/.pnpm/lock.yaml; :", ["unused"])
    assert run() == "0\n"
    scene.publish("1.1.0", "unused")
    assert run() not in (None, "0\n")


@pytest.mark.parametrize("manager", PNPM[1:2])
def test_a_checkout_with_nothing_installed_still_hits(scene, ws):
    scene.registry.publish("cli", "1.0.0", bin={"cli": "index.js"})
    assert with_script(scene, "cli; echo done", ["cli"])() == "done\n"
    ws.remove("node_modules", "packages/a/node_modules", "packages/a/loaded.json", ".vx/records")
    assert "restored from cache" in ws.vxgen("run", "load", "--observe").text


@pytest.mark.parametrize("manager", MANAGERS[:2])
@pytest.mark.parametrize("folder", ["@types", ".bin", ""])
def test_a_folder_of_packages_that_was_not_there(scene, ws, folder):
    scene.registry.publish("@types/one", "1.0.0", bin={"one": "index.js"})
    place = f"../../node_modules/{folder}" if folder else "node_modules"
    run = with_script(scene, f"ls {place}; :", [])
    assert run() == ""
    if folder:
        scene.root["devDependencies"] = {"@types/one": "1.0.0"}
    else:  # a second version, so that npm nests it
        scene.publish("2.0.0", "used"), scene.root.update(devDependencies={"used": "2.0.0"})
        ws.write(
            "packages/a/package.json",
            ws.read("packages/a/package.json").replace("{}", '{"used": "1.0.0"}'),
        )
    assert run() not in (None, "")


@pytest.mark.parametrize("manager", PNPM[1:2])
def test_esbuild_lists_the_store_on_its_way_to_a_package(scene, ws):
    esbuild = need(TOOLS / ".bin/esbuild")
    run = with_script(scene, f"echo \"import 'used'\" | {esbuild} --bundle", ["used", "unused"])
    assert "used@1.0.0" in run()
    scene.publish("1.1.0", "unused")
    assert run() is None
    assert json.loads(ws.vxgen("show", "a#load", "--json").stdout)["observed"]["packages"] == [
        "used"
    ]
    scene.publish("1.1.0", "used")
    assert "used@1.1.0" in run()


@pytest.mark.parametrize("manager", MANAGERS[:2])
def test_a_scope_that_it_only_asked_about(scene):
    scene.publish("1.0.0", "@types/one @types/two")
    scene.root["devDependencies"] = {"@types/one": "1.0.0", "@types/two": "1.0.0"}
    run = with_script(scene, "test -d ../../node_modules/@types; echo $?", ["used"])
    assert run() == "0\n"
    del scene.root["devDependencies"]["@types/two"]
    assert run() is None
    scene.root["devDependencies"] = {}
    assert run() == "1\n"
