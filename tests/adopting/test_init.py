"""`vxgen init`."""

import json
import re

import pytest

from programs import forbidding_seccomp
from rig import BIN, COPY, REPO, TOOLS, counted, need, need_observing, tree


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
    written = ws.read(f"vx.workspace.{form}")
    assert ("outputLogs" in written, "REVIEW" in written) == (True, False)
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
    assert "@nx/vite/plugin" in ws.read("vx.workspace.ts")
    assert ws.build().order == ["lib#build", "tool#build"]
    assert "nx: not found" in ws.ninja("pack", code=1).text
    ws.write("packages/lib/notes.md"), ws.remove("dist")
    assert (ws.ninja().ran, (ws / "dist/tool/in").exists()) == ([], True)
    ws.write("base.json", "2")
    assert len(ws.ninja().ran) == len(ws.ninja(env={"MODE": "x"}).ran) == 2


def test_it_is_about_as_short_as_turbo_json(ws):
    for n in range(6):
        scripts(
            ws, f"p{n}", [f"p{n - 1}"] * bool(n), build=COPY, **({"gen": "true"} if n == 2 else {})
        )
    ws.package("bare", deps=["p0"])
    build = {"dependsOn": ["^build", "gen"], "outputs": ["dist/**"]}
    ws.write("turbo.json", {"tasks": {"build": build, "gen": {}, "lint": {}}})
    before = ws.vxgen("build", "--graph").stdout
    ws.vxgen("init"), ws.remove("turbo.json")
    texts = [path.read_text() for path in ws.root.rglob("vx.*.ts")]
    assert ws.vxgen("build", "--graph").stdout == before
    assert ws.read("packages/p1/vx.config.ts") == "export default { tasks: { build: {} } }\n"
    assert "placeholder" not in "".join(texts) and "".join(texts).count("\n") < 35


@pytest.mark.parametrize("turbo", [False, True])
def test_packages_in_a_cycle_compile(ws, turbo):
    scripts(ws, "a", ["b", "base"], build="true"), scripts(ws, "b", ["a"], build="true")
    scripts(ws, "base", build="true"), scripts(ws, "app", ["b"], build="true")
    if turbo:
        ws.write("turbo.json", {"tasks": {"build": {"dependsOn": ["^build"]}}})
    ws.vxgen("init")
    order = ws.build().order
    assert (order[0], len(order), order[-1]) == ("base#build", 4, "app#build")


def test_where_bun_cannot_start_it_writes_yaml(ws):
    ws.env["VX_BUN"] = str(ws.write("bun", "#!/lib/another-loader\n"))
    (ws / "bun").chmod(0o755), ws.package("a", scripts={"build": "true"})
    ws.vxgen("init"), ws.vxgen("run", "build")
    assert [each.name for each in (ws / "packages/a").glob("vx.*")] == ["vx.config.yaml"]
    ws.package("b"), ws.write("packages/b/vx.config.ts", "export default {}")
    assert "it is built for another C library; VX_BUN" in ws.vxgen(code=1).errors[0]


def test_a_result_that_does_not_compile_is_an_error(ws):
    scripts(ws, "a", build="true")
    ws.write("turbo.json", {"tasks": {"build": {"dependsOn": ["nobody#build"]}}})
    assert "do not compile" in ws.vxgen("init", code=1).errors[-1]


def test_a_projects_own_tsc_passes_after_it_and_with_the_manuals_config(ws):
    scripts(ws, "a", build="true"), ws.write("packages/a/src/a.ts", "export {}")
    options = {"noEmit": True, "strict": True, "types": [], "lib": ["es5"]}
    ws.write("packages/a/tsconfig.json", {"compilerOptions": options, "include": ["**/*.ts"]})
    assert "wrote packages/a/vx.config.yaml" in ws.vxgen("init").stdout
    ws.remove("packages/a/vx.config.yaml"), ws.vxgen("init", "--format=ts")
    ws.run(need(TOOLS / ".bin/tsc"), "-p", "packages/a")
    page = (REPO / "docs/reference/config.md").read_text()
    example = re.search(r"(?s)```ts vx.config.ts\n(.*?)```", page)
    ws.write("packages/a/vx.config.ts", example[1]), ws.run(TOOLS / ".bin/tsc", "-p", "packages/a")


def test_after_types_the_helpers_resolve_and_check_names(ws):
    ws.vxgen("types")
    cases = {
        "good": "{ a: preset, b: { dependsOn: ['a', '^x', 'p#y', 'z-*', name], cache: 'auto' } }",
        "unknown": "{ a: {}, b: { dependsOn: ['nope'] } }",
        "misspelt": "{ a: { exec: { command: 'x', retrys: 1 } } }",
    }
    for file, tasks in cases.items():
        lines = ["import { defineProject, type TaskConfig } from 'vxgen'", "import '@vzn/vx'"]
        lines += ["const preset: TaskConfig = { dependsOn: ['^b'] }, name: string = 'a'"]
        ws.write(
            f"packages/{file}.ts",
            "\n".join([*lines, f"export default defineProject({{ tasks: {tasks} }})"]),
        )
    files = [f"packages/{each}.ts" for each in cases]
    said = ws.run(
        need(TOOLS / ".bin/tsc"), "--strict", "--noEmit", "--lib", "es5", *files, code=2
    ).text
    assert set(re.findall(r"(?m)^packages/(\w+)", said)) == {"unknown", "misspelt"}


def test_a_uv_workspace_gets_cached_tasks_that_use_its_own_tools(ws):
    ws.remove("package.json")
    ws.write(
        "pyproject.toml",
        '[dependency-groups]\ndev = ["pytest>=8"]\n[tool.uv.workspace]\nmembers = ["py/*"]',
    )
    for name, needs in (("lib", []), ("app", ["lib"])):
        ws.write(f"py/{name}/pyproject.toml", f'[project]\nname = "{name}"\ndependencies = {needs}')
    (
        ws.write("py/lib/lib.py", "n = 1"),
        ws.write("py/app/test_app.py", "import lib\ndef test(): assert lib.n"),
    )
    tool = counted("pytest", f'PYTHONPATH={ws.root}/py/lib exec {BIN}/python -m pytest "$@"')
    ws.write(".venv/bin/pytest", f"#!/bin/sh\n{tool}").chmod(0o755), ws.vxgen("init")
    assert [ws.vxgen("test").ran for _ in range(2)] == [["pytest"], []]
    ws.write("py/lib/lib.py", "n = 0  # broken")
    assert "app#test: failed" in ws.vxgen("test", code=1).text


@pytest.mark.parametrize("place", ["allowed", "forbidden", "has settings"])
def test_it_turns_observing_on_where_that_works(ws, place):
    need_observing()
    ws.write("turbo.json", {"tasks": {"build": {"outputs": ["dist/**"]}}})
    ws.package("a", scripts={"build": counted("a#build", COPY)})
    ws.settings() if place == "has settings" else None
    ws.run(*[forbidding_seccomp(ws)] * (place == "forbidden"), "vxgen", "init")
    ws.build(), ws.write("packages/a/README.md")
    assert ws.ninja().ran == ["a#build"] * (place != "allowed")


def test_a_package_with_no_script_beside_the_turbo_json_that_stays(ws):
    ws.write("turbo.json", {"tasks": {"build": {"dependsOn": ["^build"]}}})
    scripts(ws, "a", ["config"], build="true"), scripts(ws, "b", build="true"), ws.package("config")
    ws.vxgen("init")
    assert ws.vxgen("run", "build").ran == ["a#build", "b#build"]
