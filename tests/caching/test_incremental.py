"""Real `tsc` keeps its state between runs only where that gives what a clean build would."""

import os

import pytest

from rig import TOOLS, need, tree

OPTIONS = {"composite": True, "outDir": "dist", "rootDir": "src", "types": [], "lib": ["es5"]}
ONE, TWO = "packages/a/src/one.ts", "packages/a/dist/two.js"


@pytest.fixture(params=["0", "1"], ids=["declared", "observed"])
def library(ws, request):
    def make(script, outputs=("dist/**",)):
        ws.env["VX_OBSERVE"] = request.param
        ws.package("a", scripts={"build": script})
        ws.write("turbo.json", {"tasks": {"build": {"outputs": list(outputs)}}})
        ws.write(".gitignore", "dist\nnode_modules\n*.tsbuildinfo\n")
        ws.write("packages/a/tsconfig.json", {"compilerOptions": OPTIONS, "include": ["src"]})
        (ws / "node_modules/.bin").mkdir(parents=True)
        os.symlink(need(TOOLS / ".bin/tsc"), ws / "node_modules/.bin/tsc")
        (
            ws.write(ONE, "export const one = 1"),
            ws.write("packages/a/src/two.ts", "export const two = 2"),
        )
        ws.build()

    return make


def is_as_if_clean(ws):
    built = tree(ws / "packages/a/dist")
    ws.remove("packages/a/dist"), ws.ninja(env={"VX_FORCE": "1"})
    return built == tree(ws / "packages/a/dist")


@pytest.mark.parametrize("script", ["tsc -b", "tsc"])
def test_only_what_changed_is_written_even_if_it_looks_old(ws, library, script):
    library(script)
    before = (ws / TWO).stat().st_mtime_ns
    os.utime(ws.write(ONE, "export const one = 11"), (1000, 1000)), ws.ninja()
    assert ((ws / TWO).stat().st_mtime_ns, "11" in ws.read("packages/a/dist/one.js")) == (
        before,
        True,
    )
    assert is_as_if_clean(ws)


@pytest.mark.parametrize("outputs", [["dist/**"], ["dist/**", "*.tsbuildinfo"]])
def test_outputs_that_were_damaged_or_restored(ws, library, outputs):
    library("tsc -b", outputs)
    ws.write(ONE, "export const one = 11"), ws.remove(TWO), ws.ninja()
    assert (ws / TWO).exists()
    ws.write(ONE, "export const one = 1")
    assert "restored" in ws.ninja().text
    ws.write(ONE, "export const one = 11 // again"), ws.ninja()
    assert is_as_if_clean(ws)


def test_a_command_that_clears_its_outputs_first(ws, library):
    library("rm -rf dist && tsc")
    for number, again in ((2, True), (3, False)):
        ws.write(ONE, f"export const one = {number}")
        assert ("starting again" in ws.ninja().text, (ws / TWO).exists()) == (again, True)
