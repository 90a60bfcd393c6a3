"""A task that starts a build of its own workspace."""

import pytest

from rig import COPY, auto, cached, plain, until

ITSELF = "started a nested build that needs"


@pytest.mark.parametrize("outer", ["vxgen build --concurrency=1", "ninja -j1"])
@pytest.mark.parametrize("inner", ["vxgen run gen", "ninja -C ../.. a#gen"])
def test_it_runs_other_tasks(ws, outer, inner):
    ws.package("lib", {"build": cached()})
    gen = cached("mkdir -p dist; echo gen > dist/gen", deps=["^build"])
    ws.package("a", {"gen": gen, "build": cached(f"{inner} && {COPY}", deps=["^build"])}, ["lib"])
    ws.vxgen()
    assert ws.run(*outer.split()).order == ["lib#build", "a#build", "a#gen"]
    assert (ws.read("packages/a/dist/gen"), ws.read("packages/a/dist/a.txt")) == ("gen\n", "a")


@pytest.mark.parametrize(
    "tasks",
    [
        {"build": plain("vxgen run build")},
        {"build": plain("ninja -C ../.. build")},
        {"build": cached("vxgen run test"), "test": plain(deps=["build"])},
        {"build": plain("vxgen run two"), "two": plain("env -i PATH=$PATH vxgen run build")},
        {"build": plain("vxgen run build", persistent={})},
    ],
)
def test_recursion_is_an_error(ws, tasks):
    ws.package("a", tasks)
    done = ws.vxgen("build", code=1)
    assert (f"a#build {ITSELF} a#build itself" in done.text, done.ran.count("a#build")) == (True, 1)


def test_two_tasks_that_start_each_other_side_by_side(ws):
    ws.package(
        "a", {n: plain(f"{until(n)}; vxgen run {other}") for n, other in (("x", "y"), ("y", "x"))}
    )
    started = ws.start("vxgen", "x", "y", "--concurrency=2")
    ws.reached("x"), ws.reached("y"), ws.release("x"), ws.release("y")
    assert ITSELF in started.finish(1).text


def test_a_nested_compile_does_not_change_the_outer_plan(ws):
    ws.package("a")
    tasks = "first: {exec: {command: 'vxgen run idle'}}, idle: {exec: {command: 'true'}}"
    tasks += ", build: {dependsOn: ['first'], exec: {command: `echo mode ${process.env.MODE}`}}"
    ws.write("packages/a/vx.config.ts", f"export default {{tasks: {{{tasks}}}}}")
    assert "mode release" in ws.vxgen("build", env={"MODE": "release"}).text


def test_what_a_nested_build_skips_is_not_seen_by_the_observer(observing):
    ws = observing
    ws.package("a", {"gen": cached(), "build": auto("vxgen run gen")})
    ws.vxgen("gen")
    assert ws.vxgen("build").warnings == ["a#build: not cached: it started a nested build"]
