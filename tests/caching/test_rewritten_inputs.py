"""Tasks that write files among their own inputs, each time from a clean checkout."""

import pytest

from rig import COPY, cached, counted, plain, until

CI = {"CI": "true"}
GEN = "packages/lib/src/gen.txt"


def check_out_again(ws):
    ws.git("checkout", "-q", "."), ws.git("clean", "-qfdx", "packages"), ws.remove(".vx/records")


def with_app(ws, tasks):
    ws.package("lib", tasks), ws.write(GEN, "committed")
    ws.package(
        "app",
        {"build": cached("cp ../lib/src/gen.txt dist", outputs=["dist"], deps=["^build"])},
        ["lib"],
    )
    ws.commit()


@pytest.mark.parametrize(
    "command",
    [
        "cat src/a.txt > src/gen.txt",
        "cat src/a.txt > src/gen.txt; mkdir src/new; echo 1 > src/new/x; chmod +x src/new/x",
        "cat src/a.txt > src/gen.txt; touch src/a.txt",
    ],
)
def test_in_ci_the_second_run_hits_and_writes_the_file_again(either, command):
    ws = either
    first = cached("true", outputs=[])
    with_app(ws, {"first": first, "build": cached(f"{command}; {COPY}", deps=["first"])})
    assert ws.build(env=CI).warnings == []
    status = ws.git("status", "--porcelain", "-uall")
    check_out_again(ws)
    assert (ws.ninja(env=CI).ran, ws.read(GEN), ws.read("packages/app/dist")) == ([], "lib", "lib")
    assert ws.git("status", "--porcelain", "-uall") == status
    assert "new" not in command or (ws / "packages/lib/src/new/x").stat().st_mode & 0o100


def test_it_is_up_to_date_afterwards_and_not_once_the_file_is_put_back(either):
    with_app(either, {"build": cached("cat src/a.txt > src/gen.txt", outputs=[])})
    assert [len(either.build(env=CI).ran), len(either.ninja(env=CI).ran)] == [2, 0]
    either.git("checkout", GEN)
    assert (either.ninja(env=CI).ran, either.read(GEN)) == ([], "lib")
    assert "2 tasks up to date" in either.ninja(env=CI).text
    assert either.vxgen("run", "build", "--dry", env=CI).stdout.count("cache hit") == 2


def test_outside_ci_no_restore_writes_a_source_file(ws):
    with_app(ws, {"build": cached("cat src/a.txt > src/gen.txt", outputs=[])})
    ws.build(env=CI), check_out_again(ws)
    done = ws.ninja()
    assert (len(done.ran), done.warnings[0]) == (
        2,
        f"lib#build: not cached: its input {GEN} changed while it ran",
    )


def test_an_uncached_generator_in_ci(ws):
    with_app(ws, {"build": plain("cat src/a.txt > src/gen.txt")})
    ws.build(env=CI), check_out_again(ws)
    assert (ws.ninja(env=CI).ran, ws.read("packages/app/dist")) == (["lib#build"], "lib")


def test_a_committed_output_among_an_upstreams_inputs(ws):
    build = cached("cat src/a.txt > src/gen.txt", outputs=["src/gen.txt"], deps=["first"])
    build["cache"]["outputs"]["wipe"] = False
    with_app(ws, {"first": cached("true", outputs=[]), "build": build})
    assert ws.build().warnings == []
    check_out_again(ws)
    assert (ws.ninja().ran, ws.read("packages/app/dist")) == ([], "lib")


def test_a_write_that_could_be_another_tasks_is_not_saved(ws):
    lint = cached(until("lint"), outputs=[])
    with_app(ws, {"lint": lint, "build": plain("cat src/a.txt > src/gen.txt")}), ws.vxgen()
    linting = ws.start("ninja", "lint", env=CI)
    ws.reached("lint"), ws.ninja("lib#build", env=CI), ws.release("lint")
    assert f"its input {GEN} changed while it ran; if this task writes it" in linting.finish().text
    assert ws.entries() == []


def test_a_removed_input_is_not_saved(ws):
    with_app(ws, {"build": cached("rm src/a.txt", outputs=[])})
    assert "src/a.txt was removed while it ran" in ws.build(env=CI).warnings[0]


def test_next_env_needs_no_ci(ws):
    scripts = {"build": f"echo built > next-env.d.ts; {COPY}", "e2e": "true"}
    ws.package("web", scripts={name: counted(name, text) for name, text in scripts.items()})
    tasks = {"transit": {}, "build": {"dependsOn": ["transit"], "outputs": ["dist/**"]}}
    ws.write("turbo.json", {"tasks": tasks | {"e2e": {"dependsOn": ["build"]}}})
    ws.write("packages/web/next-env.d.ts", "dev"), ws.commit()
    assert ws.build("e2e").warnings == []
    check_out_again(ws)
    assert (ws.ninja("e2e").ran, ws.read("packages/web/next-env.d.ts")) == ([], "built\n")
