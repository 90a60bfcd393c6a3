"""`vxgen-turbo` in the cases that random command lines do not reach."""

import json
import os
import re
import shutil
import signal

import pytest

import oracle
from oracle import by_id, comparable, differences
from rig import BIN, COPY, REPO, cached, counted, running, tree, until, wait_for
from vxgen.cli import NEEDLESS, ONLY_TURBOS
from vxgen.turbo import VERSION

BUILD = {"dependsOn": ["^build"], "outputs": ["dist/**"]}
BOTH = ["app#build", "lib#build"]
TOOLS = pytest.mark.parametrize("tool", ["real", "stand_in"])


def create(ws, tasks, **scripts):
    """Each script is for both packages, or a pair of `lib`'s and `app`'s."""
    packages = {}
    for at, (name, deps) in enumerate((("lib", {}), ("app", {"lib": "*"}))):
        own = {task: text if type(text) is str else text[at] for task, text in scripts.items()}
        own = {task: counted(f"{name}#{task}", text) for task, text in own.items() if text}
        packages[f"packages/{name}"] = {"name": name, "dependencies": deps, "scripts": own}
        ws.write(f"packages/{name}/src/a.txt", name)
    ws.manifests(packages), ws.write("turbo.json", {"tasks": tasks})


@pytest.fixture
def ws():
    with oracle.repo() as ws:
        create(ws, {"build": BUILD}, build=f"{COPY}; echo hash $TURBO_HASH")
        ws.write(".gitignore", "dist\n.turbo\n"), ws.commit()
        yield ws


def hashes(document):
    return {task: row["hash"] for task, row in by_id(json.loads(document)).items()}


@pytest.mark.parametrize("observe", ["0", "1"])
def test_a_hash_is_one_string_wherever_it_shows(ws, observe):
    env = {"VX_OBSERVE": observe}
    first = hashes(ws.stand_in("build", "--dry=json", env=env).stdout)
    text = ws.stand_in("build", "--summarize", env=env).stdout
    for task, value in first.items():
        lead = task.replace("#", ":")
        assert f"{lead}: cache miss, executing {value}\n{lead}: hash {value}\n" in text
    assert hashes(next((ws / ".turbo/runs").iterdir()).read_text()) == first
    assert hashes(ws.stand_in("build", "--dry=json", env=env).stdout) == first
    only = ws.stand_in("build", "--dry=json", "--only", "-F=app", env=env)
    assert hashes(only.stdout) == {"app#build": first["app#build"]}
    assert f"replaying logs {first['app#build']}" in ws.stand_in("build", env=env).stdout
    plain = hashes(ws.vxgen("build", "--dry=json", env=env).stdout)
    assert {task: value[:16] for task, value in plain.items()} == first


def test_observed_tasks_have_hashes_that_follow_their_inputs(ws):
    def now():
        return hashes(ws.vxgen("build", "--dry=json", "--observe").stdout)

    first = now()
    ws.write("packages/app/src/a.txt", "new")
    second = now()
    ws.write("packages/lib/src/a.txt", "new")
    third = now()
    assert first["lib#build"] == second["lib#build"] != third["lib#build"]
    assert len({each["app#build"] for each in (first, second, third)} - {None}) == 3


@TOOLS
def test_the_first_failure_stops_what_is_running(ws, tool):
    slow = 'echo $$ > "$HOME/pid"; exec sleep 100'
    failing = 'until test -s "$HOME/pid"; do sleep 0.02; done; exit 7'
    create(ws, {"test": {}, "e2e": {"dependsOn": ["test"]}}, test=(slow, failing), e2e="true")
    done = getattr(ws, tool)("e2e", "--summarize", code=7)
    assert done.ran == ["app#test", "lib#test"]
    assert "0 successful, 2 total" in done.stdout and re.search("Failed: +app#test", done.stdout)
    wait_for(lambda: not running(int((ws.home / "pid").read_text())))
    summary = json.loads(next((ws / ".turbo/runs").iterdir()).read_text())
    assert [row["execution"]["exitCode"] for row in summary["tasks"]] == [7]
    assert (summary["execution"]["attempted"], summary["execution"]["exitCode"]) == (2, 7)


@TOOLS
@pytest.mark.parametrize(
    ("texts", "code"), [(("exit 9", "exit 4"), 9), (("true", "kill -9 $$"), 137)]
)
def test_the_highest_status_is_the_runs(ws, tool, texts, code):
    create(ws, {"test": {}}, test=texts)
    getattr(ws, tool)("test", "--continue", code=code)


@TOOLS
def test_a_server_that_fails_ends_the_run_with_its_status(ws, tool):
    create(ws, {"dev": {"persistent": True, "cache": False}}, dev=("sleep 100", "sleep 1; exit 5"))
    assert re.search("Failed: +app#dev", getattr(ws, tool)("dev", code=5).stdout)


@pytest.mark.parametrize(("persistent", "code"), [(True, 0), (False, 130)])
def test_ctrl_c_is_a_failure_only_if_it_cuts_work_short(ws, persistent, code):
    create(ws, {"dev": {"persistent": persistent, "cache": False}}, dev="echo up; sleep 100")
    run = ws.start("vxgen-turbo", "dev")
    wait_for(lambda: run.text().count("dev: up") == 2)
    wait_for(lambda: not persistent or "services are up" in run.text())
    run.signal(signal.SIGINT)
    run.finish(code)


def test_a_server_that_ctrl_c_stops_is_not_in_the_summary(ws):
    dev = {"persistent": True, "cache": False, "dependsOn": ["build"]}
    create(ws, {"build": BUILD, "dev": dev}, build=COPY, dev=("", "echo up; sleep 100"))
    seen = []
    for program in ("vxgen-turbo", oracle.turbo_binary()):
        run = ws.start(program, "dev", "--summarize", "--force", "-F=app", env=oracle.QUIET)
        wait_for(lambda run=run: "dev: up" in run.text())
        wait_for(lambda run=run, own=not seen: not own or "services are up" in run.text())
        run.signal(signal.SIGINT), run.finish()
        found = json.loads(next((ws / ".turbo/runs").iterdir()).read_text())
        seen.append(([*by_id(found)], [found["execution"][n] for n in ("success", "attempted")]))
        ws.remove(".turbo/runs")
    assert seen == [(BOTH, [2, 3])] * 2


@TOOLS
def test_output_is_shown_as_it_comes_and_ten_tasks_run_at_once(ws, tool):
    names = [f"t{number}" for number in range(5)]
    create(ws, {name: {} for name in names}, **dict.fromkeys(names, f"echo early; {until('go')}"))
    program = oracle.turbo_binary() if tool == "real" else "vxgen-turbo"
    run = ws.start(program, *names, env=oracle.QUIET)
    wait_for(lambda: len(re.findall(r"(?m)^(?:app|lib):t\d: early$", run.text())) == 10)
    ws.release("go"), run.finish()


def test_github_actions_gets_the_same_groups(ws):
    create(ws, {"build": BUILD}, build=("echo fine", "echo broken; false"))
    ws.write(".npmrc", "loglevel=silent\n")
    env = {"GITHUB_ACTIONS": "true", "CI": "true"}

    def shape(done):
        return re.sub(r"\x1b\[[\d;]*m| [0-9a-f]{16}|(?<=Time:).*", "", done.stdout)

    for _ in ("a miss", "a hit"):
        ours, theirs = (tool("build", env=env, code=1) for tool in (ws.stand_in, ws.real))
        assert shape(ours) == shape(theirs)
        assert "::error::" in ours.stderr


def test_a_word_is_a_task_unless_turborepo_has_that_command(ws):
    listed = ws.turbo("--help").stdout.partition("Commands:")[2].partition("Flags:")[0]
    commands = {*re.findall(r"(?m)^  ([\w-]+)", listed), "boundaries", "config", "scan", "g", "gen"}
    assert commands == {"run", "watch", "ls", "prune", *NEEDLESS, *ONLY_TURBOS}
    names = ["clean", "lock", "init", "sync", "types", "cache", "logs", "help", "version"]
    create(ws, {name: {} for name in names}, **dict.fromkeys(names, ("true", "")))
    for name in names:
        assert ws.stand_in(name).ran == ws.real(name).ran == [f"lib#{name}"]
    for name in sorted({*ONLY_TURBOS} - {"bin"}):
        assert f"npx turbo@{VERSION} --skip-infer {name}" in ws.stand_in(name, code=2).stderr
    assert "query affected" in ws.stand_in("query", "{ packages { length } }", code=2).stderr
    assert "use --summarize" in ws.stand_in("build", "--json", code=2).stderr
    assert os.path.samefile(ws.stand_in("bin").stdout.strip(), f"{BIN}/vxgen-turbo")


@pytest.mark.parametrize(
    "line",
    [
        *(
            "",
            "run",
            "nope",
            "nope#build",
            "app#nope",
            "build -F nope",
            "build -F nope*",
            "ls nope",
        ),
        *("build --bogus", "build --concurrency=0", "build --output-logs=x", "build --cwd /nope"),
        *("//#build", "daemon stop", "telemetry disable", "--version", "--help", "run --help"),
        *("--filter app build", "--no-color query ls", "build --profile out", "prune"),
        *("query affected --base nope", "query affected --base nope --exit-code"),
    ],
)
def test_the_same_exit_status(ws, line):
    assert ws.stand_in(*line.split(), code=None).code == ws.real(*line.split(), code=None).code


def test_the_version_is_that_of_the_turborepo_that_we_compare_with(ws):
    assert ws.stand_in("--version").stdout == ws.turbo("--version").stdout


@pytest.mark.parametrize("depends", [[], ["^build"]])
def test_a_task_that_its_package_opts_out_of_runs_nothing(ws, depends):
    create(ws, {"build": {"dependsOn": depends}}, build="true")
    opting_out = {"extends": ["//"], "tasks": {"build": {"extends": False}}}
    ws.write("packages/lib/turbo.json", opting_out)
    for tool in (ws.real, ws.stand_in, ws.vxgen):
        assert tool("run", "lib#build").ran == []
        assert tool("run", "lib#build", "app#build", "--force").ran == ["app#build"]
    for names in (["lib#build"], ["build"]):
        ours, theirs = (tool(*names, "--dry=json", "--force") for tool in (ws.stand_in, ws.real))
        assert differences(*(comparable(json.loads(e.stdout)) for e in (ours, theirs))) == []


def test_a_repository_that_is_one_package(ws):
    ws.remove("packages", "package-lock.json")
    scripts = {name: counted(name, f"echo {name}") for name in ("build", "test", "other")}
    ws.write("package.json", {"name": "s", "packageManager": "npm@11.0.0", "scripts": scripts})
    ws.write("turbo.json", {"tasks": {"build": {}, "test": {"dependsOn": ["build"]}}})
    seen = []
    for tool in (ws.stand_in, ws.real):
        found = comparable(json.loads(tool("test", "other", "--dry=json").stdout))
        del found["globalCacheInputs"]["files"]  # ours has the manifest among each task's inputs
        runs = [tool("test", "other") for _ in range(2)]
        assert "\ntest: test\n" in runs[1].stdout
        seen.append(found | {"ran": [each.ran for each in runs]})
    assert differences(*seen) == []


def test_inputs_graphs_and_a_dry_run_in_text(ws):
    ws.write("shared.txt"), ws.write("global.txt")
    root = json.loads(ws.read("package.json"))
    ws.write("package.json", root | {"devDependencies": {"lib": "*"}})
    build = BUILD | {"inputs": ["src/**", "$TURBO_ROOT$/shared.txt"]}
    ws.write("turbo.json", {"tasks": {"build": build}, "globalDependencies": ["global.txt"]})
    seen = []
    for tool in (ws.stand_in, ws.real):
        rows = by_id(json.loads(tool("build", "--dry=json").stdout))
        tool("build", "--graph=out.mermaid")
        text = tool("build", "--dry").stdout.partition("Tasks to Run")[2]
        seen.append(
            {
                "inputs": {task: sorted(row["inputs"]) for task, row in rows.items()},
                "dot": tool("build", "--graph").stdout.strip(),
                "mermaid": re.sub(r"\w+\(", "(", ws.read("out.mermaid")),
                "text": re.sub("[0-9a-f]{16}", "", text).splitlines(),
            }
        )
    assert differences(*seen) == []
    ws.stand_in("build", "--graph=out.html")
    assert "app#build" in ws.read("out.html")


def test_a_committed_file_among_the_outputs_is_listed_as_an_input(ws):
    create(ws, {"build": {"outputs": ["dist/**", "*/package.json"]}}, build=COPY)
    ws.write("packages/lib/sub/package.json", {}), ws.commit()
    for tool in (ws.stand_in, ws.real):
        tool("build")
        row = by_id(json.loads(tool("build", "--dry=json").stdout))["lib#build"]
        assert sorted(row["inputs"]) == ["package.json", "src/a.txt", "sub/package.json"]


def test_a_manifest_among_the_outputs_is_not_called_missing(ws):
    create(ws, {"build": {"outputs": ["package.json"]}}, build=("true", ""))
    assert ws.stand_in("build").warnings == [
        "lib#build: package.json is never saved or restored: it is a manifest or a config"
    ]


def test_a_ci_step_that_keeps_turbos_folder_keeps_our_cache(ws):
    ws.real("build")
    theirs = tree(ws / ".turbo/cache")
    assert ws.stand_in("build").ran == BOTH
    ws.vxgen("cache", "prune", "--max-size=1G")
    assert tree(ws / ".turbo/cache").items() >= theirs.items()
    assert ws.git("status", "--porcelain") == "" and not (ws / "build.ninja").exists()
    ws.git("clean", "-xdffq", "-e", "/.turbo/cache")
    assert not (ws / ".vx").exists()
    assert ws.stand_in("build").ran == ws.real("build").ran == []
    assert ws.read("packages/app/dist/a.txt") == "app"
    ws.git("clean", "-xdffq", "-e", "/.turbo/cache")
    assert ws.vxgen("build").ran == []
    ws.remove(".turbo")
    assert ws.stand_in("build").ran == ws.real("build").ran == BOTH


@TOOLS
def test_the_cache_flag_does_not_undo_the_variable_that_forces(ws, tool):
    getattr(ws, tool)("build")
    assert getattr(ws, tool)("build", "--cache=local:rw", env={"TURBO_FORCE": "1"}).ran == BOTH


@pytest.mark.parametrize("observe", ["0", "1"])
def test_what_turborepo_left_in_a_shared_folder_needs_no_deleting(ws, observe):
    def writes(name):
        return (f"mkdir -p dist; cat src/a.txt > dist/{name}", "")

    shared = {"outputs": ["dist/**"]}
    create(ws, {"build": shared, "types": shared}, build=writes("js"), types=writes("d.ts"))
    ws.env["VX_OBSERVE"] = observe
    ws.real("build", "types"), ws.write("packages/lib/dist/old-chunk")
    ws.write("packages/lib/src/a.txt", "new")
    done = ws.stand_in("build")
    assert (done.ran, done.warnings) == (["lib#build"], [])
    assert ws.stand_in("build").ran == []
    # That entry holds the other task's old file, which must never replace its new one.
    shutil.rmtree(ws / "packages/lib/dist"), shutil.rmtree(ws / ".vx")
    ws.stand_in("types"), ws.stand_in("build")
    assert (ws.read("packages/lib/dist/d.ts"), ws.read("packages/lib/dist/js")) == ("new", "new")


def test_a_root_task_may_clean_the_whole_checkout(ws):
    root = json.loads(ws.read("package.json")) | {"scripts": {"clean": "git clean -xdfq"}}
    ws.write("package.json", root)
    after = {"dependsOn": ["//#clean"], "cache": False}
    tasks = {"build": BUILD, "//#clean": {"cache": False}, "app#build": after}
    ws.write("turbo.json", {"tasks": tasks})
    ws.stand_in("lib#build"), ws.stand_in("clean")
    assert not (ws / "packages/lib/dist").exists()
    assert ws.stand_in("app#build").ran == ["app#build"]
    assert ws.read("packages/app/dist/a.txt") == "app"
    assert ws.git("status", "--porcelain").split() == [
        "M",
        "package.json",
        "M",
        "turbo.json",
    ]


def test_a_lone_task_gets_an_answer_at_a_terminal(ws):
    create(ws, {"ask": {}}, ask=('printf "Name? "; read a; echo "got $a"', ""))
    terminal = ws.terminal("vxgen-turbo", "ask")
    terminal.shows("lib:ask: Name?"), terminal.send("Ada\r")
    assert "lib:ask: got Ada" in terminal.finish()


def test_the_full_screen_view_ends_in_the_same_lines(ws):
    text = ws.terminal("vxgen-turbo", "build", "--ui=tui").finish()
    assert "2 successful, 2 total" in text


def test_a_task_that_is_not_asked_for_selects_and_keeps_nothing(ws):
    manifests = {
        f"packages/{name}": {"name": name, "scripts": {"build": "true", "e2e": "true"}}
        for name in ("lib", "app")
    }
    ws.manifests(manifests)
    ws.write("turbo.json", {"tasks": {"build": {}, "e2e": {"dependsOn": ["lib#build"]}}})
    ws.commit(), ws.git("checkout", "-qb", "work"), ws.write("packages/lib/src/a.txt", "new")
    for line in ("ls --affected", "query affected --packages app --exit-code", "prune app"):
        assert ws.stand_in(*line.split()).stdout == ws.real(*line.split()).stdout
    ws.remove("out")
    for name, wanted in (("build", ["lib"]), ("e2e", ["app", "lib"])):
        assert (
            json.loads(ws.stand_in(name, "--affected", "--dry=json").stdout)["packages"] == wanted
        )


def test_the_json_has_a_script_as_written_and_the_same_global_settings(ws):
    app = json.loads(ws.read("packages/app/package.json"))
    ws.write("packages/app/package.json", app | {"peerDependencies": {"expo": "*"}})
    ws.write(".npmrc", "node-options=--no-warnings\n"), ws.write(".gitattributes", "# none\n")
    ws.write("turbo.json", {"tasks": {"build": BUILD}, "globalPassThroughEnv": ["P"]})
    for mode in ("strict", "loose"):
        line = ("build", "--dry=json", f"--env-mode={mode}")
        both = (comparable(json.loads(tool(*line).stdout)) for tool in (ws.stand_in, ws.real))
        assert differences(*both) == []


@pytest.mark.parametrize("then", ["echo 2 >", "rm"])
def test_another_task_may_replace_or_remove_the_compilers_state(ws, then):
    state = ".cache/tsbuildinfo.json"
    tasks = {
        "build": {"outputs": [state, "dist/**"]},
        "check": {"dependsOn": ["^build", "^check"]},
        "lib#check": {"dependsOn": ["build"], "cache": False},
    }
    build = f"{COPY}; mkdir -p .cache; echo 1 > {state}"
    create(
        ws, tasks, build=build, check=(f"mkdir -p .cache; touch {state}; {then} {state}", "true")
    )
    ws.write(".gitignore", "dist\n.turbo\n.cache\n")
    assert ws.stand_in("check").warnings == []
    assert ws.stand_in("check").ran == ["lib#check"]


def test_packages_that_have_moved_to_a_config_of_ours_are_listed_alike(ws):
    ws.configure("lib", {"build": cached()}), ws.env.update(VX_OBSERVE="1")
    for _ in ("beside turbo.json", "without it"):
        rows = by_id(json.loads(ws.stand_in("build", "--dry=json").stdout))
        assert rows["lib#build"]["outputs"] == ["dist/**"]
        assert rows["lib#build"]["cache"]["status"] == "MISS"
        assert "lib#build" in ws.stand_in("build", "--no-cache").ran
        (ws / "turbo.json").unlink(missing_ok=True)


def test_a_missing_proxy_is_mentioned(ws):
    create(ws, {"dev": {"persistent": True, "cache": False}}, dev="true")
    ws.write("packages/app/microfrontends.json", {})
    assert "starts no proxy" in ws.stand_in("dev").warnings[0]


def test_watch_prints_in_the_same_manner(ws):
    run = ws.start("vxgen-turbo", "watch", "build")
    wait_for(lambda: "2 successful" in run.text())
    ws.write("packages/app/src/a.txt", "new")
    wait_for(lambda: run.text().count("app:build: hash") == 2)
    run.signal(), run.finish()
    assert ws.read("packages/app/dist/a.txt") == "new"


def test_plain_vxgen_has_the_fields_that_clash_with_none_of_its_own(ws):
    theirs = json.loads(ws.real("build", "--dry=json").stdout)
    ours = json.loads(ws.vxgen("build", "--dry=json").stdout)
    lib = by_id(ours)["lib#build"]
    assert theirs.keys() <= ours.keys()
    assert by_id(theirs)["lib#build"].keys() - lib.keys() == {"logFile"}
    assert (lib["cache"], lib["outputs"], lib["dependents"]) == ("miss", ["dist/**"], ["app#build"])
    assert sorted(lib["inputs"]) == ["package.json", "src/a.txt"]
    ws.vxgen("build", "--summarize=out.json")
    summary = json.loads(ws.read("out.json"))
    assert (summary["version"], summary["ran"], summary["execution"]["success"]) == (1, 2, 2)
    assert by_id(summary)["lib#build"]["cache"]["status"] == "MISS"


def test_what_differs_fits_in_ten_rows():
    page = (REPO / "docs/reference/turborepo.md").read_text()
    table = page.partition("## What differs")[2].partition("|---|---|\n")[2].partition("\n\n")[0]
    assert 0 < len(table.splitlines()) <= 10
