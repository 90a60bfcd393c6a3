"""`vxgen init`."""

import json

import pytest

from rig import COPY, counted, tree


def scripts(ws, name, deps=(), **listed):
    ws.package(
        name,
        None,
        deps,
        scripts={key: counted(f"{name}#{key}", text) for key, text in listed.items()},
    )


@pytest.mark.parametrize("form", ["ts", "yaml"])
def test_from_turborepo_with_the_same_keys(ws, form):
    (
        scripts(ws, "lib", build=COPY),
        scripts(ws, "app", ["mid"], build=COPY),
        ws.package("mid", deps=["lib"]),
    )
    build = {
        "dependsOn": ["^build"],
        "inputs": ["src/**"],
        "outputs": ["dist/**"],
        "env": ["A_*"],
        "outputLogs": "none",
    }
    ws.write("turbo.json", {"tasks": {"build": build}})
    ws.build("lib#build"), ws.vxgen("init", "--format", form), ws.remove("turbo.json")
    assert "REVIEW: not translated: tasks.build.outputLogs in turbo.json" in ws.read(
        f"packages/app/vx.config.{form}"
    )
    assert ws.build().ran == ["app#build"]


def test_from_scripts_overwriting_nothing(ws):
    (
        scripts(ws, "lib", build="true", prebuild="true", prepare="false", dev="true"),
        scripts(ws, "app", ["lib"], test="true"),
    )
    (
        scripts(ws, "own", build="true"),
        ws.write("packages/own/vx.config.yml", "tasks: {}"),
        ws.write(".gitignore", "dist"),
    )
    before = tree(ws.root)
    assert "==> packages/app/vx.config.ts <==" in ws.vxgen("init", "--dry").stdout
    assert tree(ws.root) == before
    assert "kept packages/own/vx.config.yml" in ws.vxgen("init").stdout
    after = tree(ws.root)
    ws.vxgen("init", "--format=yaml")
    assert (tree(ws.root), ws.read(".gitignore")) == (after, "dist\nbuild.ninja\n")
    assert ws.build("test").order == ["lib#prebuild", "lib#build", "app#test"]
    assert list(json.loads(ws.vxgen("show", "lib", "--json").stdout)["tasks"]) == ["build", "dev"]


def test_from_nx(ws):
    named = {
        "default": ["{projectRoot}/**/*", "shared"],
        "shared": ["{workspaceRoot}/base.json", {"env": "MODE"}],
        "production": ["!{projectRoot}/**/*.md", "default"],
    }
    build = {
        "cache": True,
        "dependsOn": ["^build", "absent"],
        "inputs": ["production", "^production"],
        "outputs": ["{projectRoot}/dist"],
    }
    ws.write(
        "nx.json",
        {"namedInputs": named, "targetDefaults": {"build": build}, "plugins": ["@nx/vite/plugin"]},
    )
    scripts(ws, "lib", build=COPY), ws.write("base.json")
    command = counted("tool#build", "mkdir -p dist/{projectName} && cp {projectRoot}/in dist/tool")
    targets = {
        "build": {"command": command, "outputs": ["{workspaceRoot}/dist/{projectName}"]},
        "pack": {"executor": "@nx/js:tsc"},
    }
    (
        ws.write(
            "tools/t/project.json",
            {"name": "tool", "implicitDependencies": ["lib"], "targets": targets},
        ),
        ws.write("tools/t/in"),
    )
    ws.vxgen("init")
    assert "REVIEW: pack: not translated: the executor @nx/js:tsc" in ws.read(
        "tools/t/vx.config.ts"
    )
    assert "@nx/vite/plugin" in ws.read("vx.workspace.ts")
    assert ws.build().order == ["lib#build", "tool#build"]
    assert "the executor @nx/js:tsc; give it a command" in ws.ninja("pack", code=1).text
    ws.write("packages/lib/notes.md"), ws.remove("dist")
    assert (ws.ninja().ran, (ws / "dist/tool/in").exists()) == ([], True)
    ws.write("base.json", "2")
    assert len(ws.ninja().ran) == len(ws.ninja(env={"MODE": "x"}).ran) == 2
