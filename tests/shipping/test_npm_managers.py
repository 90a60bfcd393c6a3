"""The npm packages from a real registry, under each package manager, with no Python on PATH."""

import json
import shutil

import images
import pytest

import packaged
from packaged import NEXT, install, runner
from rig import BIN, COPY, Workspace, counted, repeat
from vxgen import __version__

pytestmark = pytest.mark.timeout(900)  # the first waits for the packages to be built
MANAGERS = ["npm-11", "pnpm-10", repeat("yarn-1"), "yarn-4", repeat("bun")]
CONFIG = """
import { defineProject } from 'vxgen'
const build = { exec: { command: COMMAND as string }, dependsOn: ['^build'] }
export default defineProject({
  tasks: { build: { ...build, cache: { inputs: { files: ['src/**'] }, outputs: { files: ['dist/**'] } } } },
})
"""


def depend(ws, **packages):
    root = json.loads(ws.read("package.json"))
    ws.write("package.json", root | {"devDependencies": packages})


@pytest.fixture(params=MANAGERS)
def manager(request, ws, verdaccio):
    """In a Turborepo where app needs lib."""
    pinned = packaged.use(ws, verdaccio, request.param)
    root = {"name": "root", "private": True, "workspaces": ["packages/*"], "packageManager": pinned}
    ws.write("package.json", root | {"scripts": {"build": "turbo run build"}})
    ws.write("turbo.json", {"tasks": {"build": {"dependsOn": ["^build"], "outputs": ["dist/**"]}}})
    ws.write(".gitignore", "dist\nnode_modules\n.turbo\n.yarn\n.pnp.*\nbuild.ninja\nout\n")
    if request.param.startswith("pnpm"):
        ws.write("pnpm-workspace.yaml", "packages: ['packages/*']\n")
    link = "*" if request.param in ("npm-11", "yarn-1") else "workspace:*"
    for name, deps in (("lib", {}), ("app", {"lib": link}), ("other", {})):
        scripts = {"build": counted(f"{name}#build", COPY)}
        ws.package(name, deps=deps, version="1.0.0", scripts=scripts)
    return request.param


def moved(ws):
    other = Workspace(ws.root.with_name("moved here"), ws.home)
    other.env, other._runs_seen, other._started = ws.env, ws._runs_seen, ws._started
    shutil.move(ws.root, other.root)
    return other


def test_as_turbo_no_script_changes(ws, manager):
    name = manager.partition("-")[0]
    depend(ws, turbo=f"npm:vxgen-turbo@{__version__}"), install(ws, manager)
    assert ws.run(name, "run", "build").ran == ["app#build", "lib#build", "other#build"]
    assert not list(ws.root.rglob("@oven*"))
    ws.remove("packages/app/dist")
    assert (ws.run(name, "run", "build").ran, ws.read("packages/app/dist/a.txt")) == ([], "app")

    ws = moved(ws)
    ws.write("packages/app/src/a.txt", "new")
    assert ws.run(name, "run", "build").ran == ["app#build"]

    depend(ws, turbo=f"npm:vxgen-turbo@{NEXT}")
    assert f"asks for vxgen {NEXT}, and this is {__version__}" in _without_manager(ws).text
    install(ws, manager), ws.write("packages/app/src/a.txt", "newer")
    done = ws.run(name, "run", "build")
    assert (f"(vxgen {NEXT})" in done.text, done.warnings) == (True, [])
    assert ws.read("packages/app/dist/a.txt") == "newer"


def _without_manager(ws):
    """Which might install by itself, or refuse."""
    return ws.run(packaged.bundle(ws.root) / "bin/vxgen-turbo", "ls")


def test_in_the_output_of_prune(ws, manager):
    name = manager.partition("-")[0]
    depend(ws, turbo=f"npm:vxgen-turbo@{__version__}"), install(ws, manager)
    ws.run(*runner(manager), "turbo", "prune", "app", "--docker")
    image = images.installed(ws, manager)
    assert image.run(name, "run", "build").ran == ["app#build", "lib#build"]


def test_ninja_goes_on_after_a_move_and_an_upgrade(ws, manager):
    ninja, ours = [*runner(manager), "ninja", "build"], ws.env["PATH"]
    ws.remove("turbo.json")
    for name in ("lib", "app"):
        command = json.dumps(counted(f"{name}#build", COPY))
        ws.write(f"packages/{name}/vx.config.ts", CONFIG.replace("COMMAND", command))
    depend(ws, vxgen=__version__), install(ws, manager)
    ws.run(*runner(manager), "vxgen")
    assert (ws.run(*ninja).order, ws.run(*ninja).ran) == (["lib#build", "app#build"], [])
    assert str(ws.root) not in ws.read("build.ninja")

    ws = moved(ws)
    ws.write("packages/app/src/a.txt", "new")
    assert ws.run(*ninja).ran == ["app#build"]

    depend(ws, vxgen=NEXT), install(ws, manager)
    ws.settings(requiredVersion=NEXT), ws.write("packages/app/src/a.txt", "newer")
    assert (ws.run(*ninja).warnings, ws.read("packages/app/dist/a.txt")) == ([], "newer")

    ws.env["PATH"] = f"{BIN}:{ours}"
    assert ws.vxgen("--version", cwd="packages/app").stdout == f"vxgen {NEXT}\n"
    assert ws.vxgen("--version", env={"VX_HAND_OVER": "0"}).stdout == f"vxgen {__version__}\n"
