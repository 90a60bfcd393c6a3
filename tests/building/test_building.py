"""`vxgen && ninja build`: what runs, what is restored, and what the user is told."""

import os
import re
import subprocess

import pytest

from rig import BIN, COPY, TOOLS, cached, need, plain, tree, until

BUILDS = ["app#build", "lib#build", "other#build"]


def test_builds_in_order_then_has_nothing_to_do(chain):
    first = chain.build("build")
    assert first.ran == BUILDS
    assert first.order.index("lib#build") < first.order.index("app#build")
    assert re.search(r"^lib#build: ran in \S+ \(not in cache\)$", first.text, re.MULTILINE)
    second = chain.ninja("build")
    assert second.ran == []
    assert "3 tasks up to date\nninja: no work to do." in second.text


def test_restores_without_running(chain, either):
    chain.build("build")
    before = tree(chain / "packages")
    chain.remove("packages/app/dist", "packages/lib/dist")
    done = chain.ninja("build")
    assert done.ran == []
    assert "app#build: restored from cache" in done.text
    assert ("no work to do" in done.text) == (either.env["VX_RESTORE_AHEAD"] == "1")
    assert tree(chain / "packages") == before


def test_an_edit_reruns_the_project_and_its_dependents_and_says_why(chain):
    chain.build("build")
    chain.write("packages/lib/src/a.txt", "new")
    done = chain.ninja("build")
    assert done.ran == ["app#build", "lib#build"]
    assert "(src/a.txt changed)" in done.text
    assert "(lib#build changed)" in done.text


def test_many_restores_with_a_second_process_hashing_ahead(ws):
    for number in range(50):
        ws.package(f"p{number}", {"build": cached(deps=["^build"])}, [f"p{number // 2}"])
    ws.build()
    before = tree(ws / "packages")
    ws.remove(".vx/sets", ".vx/records", *ws.root.glob("packages/*/dist"))
    assert (ws.ninja().ran, tree(ws / "packages")) == ([], before)
    ws.remove(".vx/sets"), ws.write("packages/p49/src/a.txt", "new")
    assert ws.ninja().ran == ["p49#build"]


def test_targets(chain):
    assert chain.build("app#build").ran == ["app#build", "lib#build"]
    assert chain.ninja().ran == ["other#build"]
    assert chain.ninja("-C", chain.root, "-j", "1", "-k0", "test", cwd="..").ran == [
        "app#test",
        "lib#test",
        "other#test",
    ]


def test_plain_ninja_starts_nothing_when_there_is_no_build_task(ws):
    ws.package("a", {"deploy": plain()})
    assert ws.build().ran == []


def test_outputs_of_a_task_that_was_not_requested_are_left_alone(chain):
    chain.build("build")
    chain.write("packages/other/dist/a.txt", "mine")
    chain.ninja("app#build")
    assert chain.read("packages/other/dist/a.txt") == "mine"


def test_targets_that_the_check_cannot_read_are_restored_by_the_edges(chain):
    chain.build("build")
    (chain.home / "builder").symlink_to(BIN / "ninja")
    chain.remove("packages/lib/dist", "packages/other/dist")
    chain.write("packages/app/src/a.txt", "new")
    assert chain.run(chain.home / "builder", "app#build").ran == ["app#build"]
    assert (chain / "packages/lib/dist").exists()
    assert not (chain / "packages/other/dist").exists()


def test_edges_work_when_pasted_into_a_shell(chain):
    chain.vxgen()
    commands = chain.ninja("-t", "commands", "app#build").stdout
    assert chain.run("sh", "-c", commands).order == ["lib#build", "app#build"]
    assert chain.ninja("app#build").ran == []


def test_a_pasted_edge_whose_upstream_never_ran_saves_nothing(chain):
    chain.vxgen()
    last = chain.ninja("-t", "commands", "app#build").stdout.splitlines()[-1]
    assert chain.run("sh", "-c", last).warnings == [
        "app#build: not cached: lib#build has no up-to-date result"
    ]
    assert chain.entries() == []


@pytest.mark.parametrize("path", [".vx", ".vx/.ninja_log", ".vx/stamps", ".vx/live.plan"])
def test_lost_state_is_made_again(chain, path):
    chain.build("build")
    chain.remove(path)
    assert chain.ninja("build").ran == (BUILDS if path == ".vx" else [])


def test_damaged_state_is_made_again(chain):
    chain.build("build")
    for path in (chain / ".vx").rglob("*"):
        if path.is_file() and "cache" not in path.parts and not path.name.startswith("."):
            path.write_bytes(path.read_bytes()[:-3])
    assert chain.ninja("build").ran == []


def test_a_task_without_cache_always_runs_and_a_group_runs_nothing(ws):
    ws.package("a", {"lint": plain(), "build": cached(), "ci": {"dependsOn": ["lint", "build"]}})
    assert ws.build("ci").ran == ["a#build", "a#lint"]
    assert ws.ninja("ci").ran == ["a#lint"]
    assert len(ws.entries()) == 1


def test_a_failure_shows_task_code_and_output_and_is_never_cached(ws):
    ws.package(
        "a", {"build": cached(f"{COPY}; echo boom >&2; exit 7"), "test": plain(deps=["build"])}
    )
    done = ws.build("test", code=1)
    assert "boom\na#build: failed: exit code 7\n" in done.text
    assert ws.ninja("test", code=1).ran == done.ran == ["a#build"]
    assert ws.entries() == []


def test_the_environment_is_isolated(ws):
    env = {"passThrough": ["TOKEN", "UNSET", "BOTH"], "define": {"BOTH": "config", "LANG": "C"}}
    ws.package("a", {"build": plain("env > seen", env=env)})
    ws.build(env={"TOKEN": "t", "BOTH": "host", "HIDDEN": "h", "CI": "1"})
    seen = dict(line.split("=", 1) for line in ws.read("packages/a/seen").splitlines())
    for set_by_the_shell in ("PWD", "SHLVL", "_"):
        seen.pop(set_by_the_shell, None)
    assert seen == {
        "PATH": f"{ws.root}/packages/a/node_modules/.bin:{ws.env['PATH']}",
        "HOME": ws.env["HOME"],
        "LANG": "C",
        "CI": "1",
        "TOKEN": "t",
        "BOTH": "config",
    }


def test_project_binaries_come_first_even_when_path_is_defined(ws):
    ws.write("packages/a/node_modules/.bin/ls", "#!/bin/sh\necho own ls").chmod(0o755)
    ws.package("a", {"build": plain("ls", env={"define": {"PATH": "/bin"}})})
    assert "own ls" in ws.build().text


def test_a_binary_that_only_the_root_has_is_pointed_out(ws):
    ws.write("node_modules/.bin/bundler", "#!/bin/sh\n").chmod(0o755)
    ws.package("a", {"build": plain("bundler --go")})
    assert "`bundler` is in the workspace root's node_modules/.bin" in ws.build(code=1).text


def test_concurrency_is_a_pool(ws):
    alone = 'mkdir "$HOME/busy" && sleep 0.2 && rmdir "$HOME/busy"'
    for name in "abc":
        ws.package(name, {"build": plain(alone)})
    ws.settings(concurrency=1)
    assert len(ws.build("-j8").ran) == 3


def test_independent_tasks_run_at_once(ws):
    for name in "ab":
        ws.package(name, {"build": plain(until(name))})
    ws.vxgen()
    ninja = ws.start("ninja")
    assert ws.reached("a") != ws.reached("b")
    ws.release("a"), ws.release("b")
    ninja.finish()


def test_cache_dir_is_used_and_is_never_an_input(ws):
    ws.write("vx.config.json", {"tasks": {"build": cached("true", inputs=["**/*"], outputs=[])}})
    ws.settings(cacheDir="out/store")
    ws.build()
    assert len(list((ws / "out/store").glob("*.tar.zst"))) == 1
    assert "1 task up to date" in ws.ninja().text


def test_git_sees_nothing_of_the_state(chain):
    chain.commit()
    chain.build("build")
    assert chain.git("status", "--porcelain") == ""


def test_the_systems_ninja(chain):
    ninja = need("/usr/bin/ninja")
    chain.vxgen()
    assert chain.run(ninja, "build").ran == BUILDS
    chain.remove("packages/lib/dist")
    chain.package("new", {"build": cached()})
    assert chain.run(ninja, "build").ran == ["new#build"]
    assert chain.ninja("build").ran == []


def test_tsc_project_references(ws):
    tsc = need(TOOLS / ".bin/tsc")
    task = cached("tsc -b", inputs=["src/**", "tsconfig.json"], deps=["^build"])
    options = {"composite": True, "outDir": "dist", "rootDir": "src", "types": [], "lib": ["es5"]}
    for name, above in (("lib", []), ("app", ["lib"])):
        ws.package(name, {"build": task}, above)
        references = [{"path": f"../{each}"} for each in above]
        ws.write(
            f"packages/{name}/tsconfig.json", {"compilerOptions": options, "references": references}
        )
        (ws / f"packages/{name}/node_modules/.bin").mkdir(parents=True)
        os.symlink(tsc, ws / f"packages/{name}/node_modules/.bin/tsc")
    ws.write("packages/lib/src/one.ts", "export const one = 1")
    ws.write("packages/lib/src/two.ts", "export const two = 2")
    ws.write(
        "packages/app/src/main.ts", "import {one} from '../../lib/src/one'; export const n = one"
    )
    assert ws.build().order == ["lib#build", "app#build"]
    assert (ws / "packages/lib/tsconfig.tsbuildinfo").exists()

    ws.write("packages/lib/src/one.ts", "export const one = 11")
    assert ws.ninja().order == ["lib#build", "app#build"]
    assert sorted(os.listdir(ws / "packages/lib/dist")) == [
        "one.d.ts",
        "one.js",
        "two.d.ts",
        "two.js",
    ]
    assert "n = 11" in ws.read("packages/app/dist/main.d.ts")
    ws.remove("packages/lib/dist", "packages/app/dist")
    assert ws.ninja().ran == []
    script = "console.log(require('./packages/lib/dist/two.js').two)"
    assert subprocess.check_output([need("node"), "-e", script], cwd=ws.root) == b"2\n"


def test_the_essential_variables_are_forwarded(ws):
    names = ["SHELL", "TMPDIR", "TERM", "COLORTERM", "FORCE_COLOR", "NO_COLOR", "NODE_OPTIONS"]
    ws.package("a", {"build": plain("echo " + "".join(f"${name}" for name in names))})
    assert "\n1111111\n" in ws.build(env=dict.fromkeys(names, "1")).text
