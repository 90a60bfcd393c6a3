"""What an install needs beside the manifests, judged by each manager's frozen install."""

import pytest
from images import files, installed

import managers
from registry import Registry, imported
from rig import tree
from scene import PNPM, Scene

BY_NAME = "by name"
STAND_INS = {
    "npm": [BY_NAME],
    "pnpm": [BY_NAME, "workspace:*", "link:packages/fork", "file:packages/fork"],
    "yarn-1": [BY_NAME, "1.0.0", "link:./packages/fork", "file:./packages/fork"],
    "yarn-4": [BY_NAME, "workspace:*", "portal:./packages/fork", "file:./packages/fork"],
    "bun": [BY_NAME, "workspace:*", "file:./packages/fork"],
}


@pytest.fixture
def scene(ws, manager):
    with Registry() as registry:
        yield Scene(ws, registry, manager)
        assert registry.strays == []


def settle(scene):
    """Yarn 4 tidies a project's manifest after it has taken the checksum of a `file:` copy."""
    for _ in range(1 + (scene.manager == "yarn-4")):
        scene.install()
    scene.ws.commit()


@pytest.mark.parametrize("user", ["app", "gone"])
@pytest.mark.parametrize(
    ("manager", "spec"),
    [
        (name, each)
        for name in managers.NAMES
        for each in STAND_INS.get(name) or STAND_INS[name.partition("-")[0]]
    ],
)
def test_a_project_that_stands_in_for_a_published_package(ws, scene, manager, spec, user):
    scene.publish("1.0.0", "fork deep")
    scene.registry.publish("mid", "1.0.0", dependencies={"fork": "^1.0.0"})
    scene.package("base"), scene.package("fork", {"deep": "^1.0.0", "base": scene.sibling})
    for name in ("app", "gone"):
        scene.package(name, ["mid" if name == user else "deep"])
    if manager in PNPM and spec == BY_NAME:
        scene.pnpm["linkWorkspacePackages"] = "deep"
        ws.write(".npmrc", "link-workspace-packages=deep")
    elif manager in PNPM:
        scene.set_for_pnpm("overrides", {"fork": spec})
    elif spec != BY_NAME:
        scene.root["resolutions"] = {"fork": spec}
    settle(scene)
    before = imported(ws, ["packages/app"])
    ws.vxgen("prune", "app", "--docker", "--production")
    assert imported(installed(ws, manager), ["packages/app"]) == before
    assert not (ws / "out/full/packages/gone").exists()
    if user == "app":
        assert before["packages/app"]["mid"]["fork"]["label"] == "fork"


@pytest.mark.parametrize("manager", managers.NAMES)
def test_a_project_that_the_install_copies_is_there_in_full(ws, scene, manager):
    scene.package("lib"), scene.package("app", {"copy": "file:../lib"})
    if manager == "npm-11":
        ws.write(".npmrc", "install-links=true")
    settle(scene), ws.vxgen("prune", "app", "--docker")
    found = imported(installed(ws, manager), ["packages/app"])
    assert found["packages/app"]["copy"] == {"label": "lib"}


@pytest.mark.parametrize("manager", ["pnpm-10", "pnpm-11"])
def test_overrides_from_a_catalog_and_injected_projects(ws, scene, manager):
    scene.publish("1.0.0", "forced theirs"), scene.publish("2.0.0", "forced theirs")
    scene.registry.publish("mid", "1.0.0", dependencies={"forced": "^1.0.0"})
    scene.pnpm["catalog"] = {"forced": "2.0.0", "theirs": "2.0.0"}
    scene.pnpm["overrides"] = {"forced": "catalog:", "theirs": "catalog:"}
    scene.pnpm |= {"injectWorkspacePackages": True, "dedupeInjectedDeps": False}
    scene.package("lib"), scene.package("gone", ["theirs"])
    scene.package("app", {"mid": "^1.0.0", "lib": scene.sibling})
    scene.install(), ws.commit(), ws.vxgen("prune", "app", "--docker")
    assert files(ws / "out/json/packages/lib") == ["package.json"]
    found = imported(installed(ws, manager), ["packages/app"])
    assert found["packages/app"]["mid"]["forced"] == {"label": "forced@2.0.0"}


@pytest.mark.parametrize("manager", PNPM)
def test_pnpm_finds_its_hooks_and_what_they_import(ws, scene, manager):
    scene.publish("1.0.0", "added"), scene.package("app", imports=["added"])
    ws.write("tools/hooks.cjs", "exports.hooks = require('./parts/read')")
    ws.write(
        "tools/parts/read.js",
        "exports.readPackage = (p) => p.name == 'app'"
        " ? {...p, dependencies: require('../added.json')} : p",
    )
    ws.write("tools/added.json", {"added": "1.0.0"}), ws.write("tools/unused.js")
    if manager == "pnpm-9":
        ws.write(".npmrc", "pnpmfile=tools/hooks.cjs")
    else:
        scene.pnpm["pnpmfile"] = "tools/hooks.cjs"
    if manager != "pnpm-11":
        ws.write("built.json", []), scene.set_for_pnpm("onlyBuiltDependenciesFile", "built.json")
    scene.install(), ws.commit(), ws.vxgen("prune", "app", "--docker")
    image = installed(ws, manager)
    assert imported(image, ["packages/app"])["packages/app"]["added"] == {"label": "added@1.0.0"}
    assert not (image / "tools/unused.js").exists()


@pytest.mark.parametrize("manager", ["yarn-1", "yarn-4"])
def test_yarn_finds_its_release_and_plugins_anywhere(ws, scene, manager):
    real = (ws.home / f"bin-{manager}/yarn").resolve()
    ws.write("tools/yarn.cjs", f"require('{real}')")
    if manager == "yarn-1":
        ws.write(".yarnrc", 'yarn-path "./tools/yarn.cjs"\nyarn-offline-mirror "./mirror"\n')
    else:
        ws.write("tools/plugin.cjs", "module.exports = {name: 'ours', factory: () => ({})}")
        ws.write("tools/a.env"), ws.write("tools/b.env"), ws.write(".yarn/secret.env")
        ws.write(
            ".yarnrc.yml",
            {
                "yarnPath": "tools/yarn.cjs",
                "plugins": [{"path": "tools/plugin.cjs"}],
                "injectEnvironmentFiles": ["tools/a.env", "tools/b.env?", ".yarn/secret.env?"],
            },
        )
    scene.publish("1.0.0", "deep"), scene.package("app", ["deep"])
    scene.install(), ws.commit(), ws.vxgen("prune", "app", "--docker")
    assert not (ws / "out/full/.yarn/secret.env").exists()
    for folder in ("tools", "mirror"):
        assert files(ws / "out/json" / folder) == files(ws / folder)
    assert imported(installed(ws, manager), ["packages/app"])["packages/app"]["deep"]


@pytest.mark.parametrize("manager", managers.NAMES)
def test_install_scripts_and_certificates_are_there_for_the_install(ws, scene, manager):
    ws.write("certs/ca.pem", ws.certificate()[0].read_text())
    ws.write(".npmrc", "cafile=./certs/ca.pem\n")
    ws.write("bunfig.toml", '[install]\ncafile = "certs/ca.pem"\n')
    ws.write("scripts/after.mjs", "import './mark.mjs'")
    ws.write("scripts/mark.mjs", "import fs from 'fs'; fs.writeFileSync('loaded.json', '1')")
    ws.write("packages/app/own.js"), ws.write("scripts/other.js")
    ws.write(".gitignore", ws.read(".gitignore") + ".env\n"), ws.write(".env", "SECRET=1")
    scene.root["scripts"] = {
        "postinstall": f"true && {manager.partition('-')[0]} run after",
        "after": "node --no-warnings scripts/after.mjs .env scripts/other.js",
        "other": "node scripts/other.js",
    }
    scene.package("app", scripts={"postinstall": "node ./own.js"})
    scene.install(), ws.commit(), ws.vxgen("prune", "app", "--docker")
    image = installed(ws, manager)
    assert image.read("loaded.json") == "1"
    assert {"certs/ca.pem", ".env", "scripts/other.js"} & {*tree(image.root)} == {"certs/ca.pem"}


@pytest.mark.parametrize("manager", ["npm-11", *PNPM, "yarn-1", "bun"])
def test_a_program_starts_as_its_first_line_says(ws, scene, manager):
    programs = {
        "cli/flags.js": "#!/usr/bin/env -S node --expose-gc\nconsole.log('gc', typeof gc)",
        "cli/shell.js": "#!/bin/sh -e\necho shell $-",
        "kit/bin/listed.js": "#!/usr/bin/env sh\necho listed",
    }
    for path, text in programs.items():
        ws.write(f"packages/{path}", text).chmod(0o755)
    scene.package("cli", bin={"flags": "flags.js", "shell": "shell.js"})
    scene.package("kit", directories={"bin": "bin"})
    scene.package("app", dict.fromkeys(["cli", "kit"], scene.sibling))
    scene.install(), ws.commit(), ws.vxgen("prune", "app", "--docker")
    for path, text in programs.items():
        assert ws.read(f"out/json/packages/{path}") == text.splitlines(keepends=True)[0]
    line = "PATH=node_modules/.bin:packages/app/node_modules/.bin:$PATH; flags; shell; listed.js"
    here, there = (each.run("sh", "-c", line).stdout for each in (ws, installed(ws, manager)))
    assert (there, there.splitlines()[::2]) == (here, ["gc function", "listed"])
