"""If an install changes what a package can import, its key changes and `--affected` selects it.

The real managers install, Node says what resolves, and real Turborepo gives a second opinion.
An observed task must then run again too.
"""

import pytest

import managers
from registry import Registry, source, tarball
from scene import PNPM, Scene, patch
from vxgen_runtime.optional.observing.observer import support


@pytest.fixture
def scene(ws, manager):
    with Registry() as registry:
        scene = Scene(ws, registry, manager)
        if not support.obstacle_here():
            scene.observe()
        yield scene


@pytest.mark.parametrize("manager", [each for each in managers.NAMES if each != "pnpm-10"])
def test_upgrades_that_no_manifest_shows(scene, manager):
    upgraded = "top deep host real extra inner hidden"
    scene.publish("1.0.0", f"{upgraded} forced steady")
    scene.publish("2.0.0", "forced")
    scene.publish("3.0.0", "forced")
    scene.registry.publish("mid", "1.0.0", dependencies={"deep": "^1.0.0"})
    scene.registry.publish("plugin", "1.0.0", peerDependencies={"host": "^1.0.0"})
    scene.registry.publish("spare", "1.0.0", optionalDependencies={"extra": "^1.0.0"})
    scene.registry.publish("wrapper", "1.0.0", dependencies={"forced": "^1.0.0"})
    scene.package("direct", ["top"])
    scene.package("transitive", ["mid"])
    scene.package("peer", ["plugin", "host"])
    scene.package("aliased", {"other": "npm:real@^1.0.0"})
    scene.package("optional", ["spare"])
    scene.package("overridden", ["wrapper"])
    scene.package("lib", ["inner"])
    scene.package("linked", {"lib": scene.sibling})
    scene.package("injected", {"lib": scene.sibling}, dependenciesMeta={"lib": {"injected": True}})
    scene.package("built", ["hidden"], publishConfig={"directory": "out"})
    scene.ws.write("packages/built/out/package.json", {"name": "built", "version": "1.0.0"})
    scene.ws.write("packages/built/out/index.js", source("out", ["hidden"]))
    scene.package("consumer", {"built": scene.sibling})
    importers = " ".join(scene.names)
    scene.package("undeclared", imports=["deep"])
    scene.package("bystander", ["steady"])

    def force(version):
        if manager in PNPM:
            scene.set_for_pnpm("overrides", {"forced": version})
        else:
            scene.root["resolutions" if "yarn" in manager else "overrides"] = {"forced": version}

    force("2.0.0"), scene.start()
    scene.publish("1.1.0", upgraded)
    if manager in PNPM:
        force("3.0.0"), scene.step(importers, "undeclared bystander", relock=True)
    else:
        hoisted = " undeclared" * (manager in ("npm-11", "yarn-1"))
        scene.step(importers.replace("overridden", "") + hoisted, "bystander", relock=True)
        force("3.0.0"), scene.step("overridden", relock=True)


@pytest.mark.parametrize("manager", ["npm-11", "pnpm-10", "yarn-1", "yarn-4", "bun"])
def test_what_is_installed_from_the_checkout(scene, ws, manager):
    scene.publish("1.0.0", "mended")
    ws.write("vendor/folder/package.json", {"name": "folder", "version": "1.0.0"})
    ws.write("vendor/folder/index.js", source("old"))
    ws.write("vendor/packed.tgz", tarball("packed", "1.0.0", description="old"))
    ws.write("patches/mended.patch", patch("old"))
    scene.package("a", {"folder": "file:../../vendor/folder"})
    scene.package("above", {"a": scene.sibling})
    scene.package("b", {"packed": "file:../../vendor/packed.tgz"})
    scene.package("patched", ["mended"])
    patches = {"mended@1.0.0": "patches/mended.patch"}
    if manager in PNPM:
        scene.set_for_pnpm("patchedDependencies", patches)
    elif manager == "bun":
        scene.root["patchedDependencies"] = patches
    elif manager == "yarn-4":
        scene.root["resolutions"] = {"mended": "patch:mended@npm%3A1.0.0#~/patches/mended.patch"}
    scene.start()
    ws.write("vendor/folder/index.js", source("new"))
    if manager in PNPM:
        ws.write("patches/mended.patch", patch("new"))
        scene.step("a above patched", "b")
    else:
        scene.step("a above", "b patched" * (manager != "yarn-4"))
    if manager in ("yarn-4", "bun"):
        ws.write("patches/mended.patch", patch("new"))
        scene.step("patched")
    ws.write("vendor/packed.tgz", tarball("packed", "1.0.0", description="new"))
    scene.step("b", "a above patched" * (manager in PNPM), relock=True)


@pytest.mark.parametrize(
    ("manager", "npmrc", "settings", "sees"),
    [
        ("pnpm-9", "", {}, "lint"),
        ("pnpm-10", "shamefully-hoist=true", {}, "lint scoped plain"),
        ("pnpm-10", "public-hoist-pattern[]=@types/*", {}, "scoped"),
        ("pnpm-11", "", {"nodeLinker": "hoisted"}, "lint scoped plain"),
    ],
)
def test_what_pnpm_hoists(scene, npmrc, settings, sees):
    names = {"lint": "eslint-rules", "scoped": "@types/thing", "plain": "thing"}
    scene.publish("1.0.0", " ".join(names.values()))
    scene.package("owner", names.values())
    for name, wanted in names.items():
        scene.package(name, imports=[wanted])
    scene.ws.write(".npmrc", npmrc), scene.pnpm.update(settings), scene.start()
    last = sees.split()[-1]
    scene.publish("1.1.0", names[last]), scene.step(f"owner {last}", relock=True)
    if "plain" not in sees:
        scene.publish("1.1.0", "thing"), scene.step("owner", " ".join(names), relock=True)


@pytest.mark.parametrize("manager", ["pnpm-10"])
@pytest.mark.parametrize("setting", ["sharedWorkspaceLockfile", "excludeLinksFromLockfile"])
def test_a_pnpm_lockfile_that_does_not_tell_all(scene, setting):
    scene.publish("1.0.0", "top steady")
    scene.package("lib", ["top"])
    scene.package("app", {"lib": "link:../lib"})
    scene.package("bystander", ["steady"])
    scene.pnpm[setting] = setting != "sharedWorkspaceLockfile"
    scene.start(), scene.publish("1.1.0", "top")
    scene.step("lib app", "bystander" * (not scene.pnpm[setting]), relock=True)


@pytest.mark.parametrize("manager", ["npm-11"])
def test_a_version_that_npm_nests_is_its_projects_alone(scene):
    scene.publish("1.0.0", "top"), scene.publish("2.0.0", "top")
    scene.package("first", ["top"])
    scene.package("second", {"top": "^2.0.0"})
    scene.start(), scene.publish("2.1.0", "top")
    scene.step("second", "first", relock=True)


@pytest.mark.parametrize("manager", ["pnpm-10"])
def test_the_root_manifest_under_pnpm(scene):
    scene.publish("1.0.0", "tool")
    scene.package("a", imports=["tool"])
    scene.start()
    scene.root["engines"] = {"node": ">=18"}
    assert scene.step("", install=False) == {"a"}
    scene.root |= {"version": "2.0.0", "description": "new", "scripts": {"lint": "true"}}
    scene.step("", "a", install=False)
    scene.root["devDependencies"] = {"tool": "^1.0.0"}
    scene.step("a")


@pytest.mark.parametrize("manager", ["npm-11", "yarn-1", "yarn-4", "bun"])
def test_a_bump_spares_those_who_neither_have_nor_mention_the_package(scene, manager):
    scene.publish("1.0.0", "@s/top steady")
    scene.package("lib", ["@s/top"]), scene.package("app", {"lib": scene.sibling})
    scene.package("undeclared", imports=["@s/top"]), scene.package("bystander", ["steady"])
    scene.ws.write(".yarnrc.yml" if manager == "yarn-4" else "unused", "nodeLinker: node-modules")
    scene.ws.write("bunfig.toml", '[install]\nlinker = "hoisted"')
    scene.start(), scene.publish("1.1.0", "@s/top")
    scene.step("lib app undeclared", "bystander", relock=True)
