"""Command lines, variables and fields that were written for Turborepo."""

import json
import os
import re

import pytest

import oracle
from rig import COPY, REPO, TOOLS, counted, until, wait_for
from vxgen.adopt.turborepo import fields as turbo_fields
from vxgen.cli import ls, prune, run, turbo_flags

DOCUMENTED = (REPO / "docs/reference/variables.md").read_text()
BUILD = {"dependsOn": ["^build"], "outputs": ["dist/**"]}
BOTH = ["app#build", "lib#build"]


def configure(ws, tasks=None, **more):
    ws.write(
        "turbo.json", {"tasks": tasks or {"build": BUILD, "test": {"dependsOn": ["build"]}}, **more}
    )


def scripts(ws, **texts):
    packages = {}
    for name, deps in (("lib", {}), ("app", {"lib": "*"})):
        own = {
            task: counted(f"{name}#{task}", text.replace("NAME", name))
            for task, text in texts.items()
        }
        packages[f"packages/{name}"] = {"name": name, "dependencies": deps, "scripts": own}
        ws.write(f"packages/{name}/src/a.txt", name)
    ws.manifests(packages)


@pytest.fixture
def ws():
    with oracle.repo() as ws:
        scripts(ws, build=f"{COPY}; echo built NAME", test="echo tested NAME"), configure(ws)
        ws.write(".gitignore", "dist\n.turbo\n")
        yield ws


@pytest.mark.parametrize(
    ("name", "command"),
    [("run", run.run), ("watch", run.watch), ("ls", ls.ls), ("prune", prune.prune)],
)
def test_every_flag_of_turbo_is_known(ws, name, command):
    theirs = set(re.findall(r"(?m)^  (?:-\w, |    )(--[\w-]+)", ws.turbo(name, "--help").stdout))
    ours = {word for each in command.params for word in (*each.opts, *each.secondary_opts)}
    assert len(theirs) > 25
    assert theirs - ours == {"--help", "--version"}


def test_every_variable_and_field_of_turborepo_is_known(ws):
    oracle.turbo_binary()
    page = (TOOLS / "turbo/docs/reference/system-environment-variables.mdx").read_text()
    variables = set(re.findall(r"\bTURBO_[A-Z_]+", page))
    assert len(variables) > 30
    assert {each for each in variables if f"`{each}`" not in DOCUMENTED} == set()
    top = json.loads((TOOLS / "turbo/schema.json").read_text())
    for theirs, ours in (
        (top, turbo_fields.FILE),
        (oracle.schema("Pipeline"), turbo_fields.TASK),
        (oracle.schema("GlobalConfig"), turbo_fields.FILE["global"]),
        (oracle.schema("RemoteCache"), turbo_fields.FILE["remoteCache"]),
    ):
        assert theirs["properties"].keys() - ours.keys() == set()


def test_a_refused_flag_says_what_to_use(ws):
    for flag, advice in turbo_flags.REFUSED.items():
        with pytest.raises(Exception, match=f"vxgen has no {flag}: {advice}"):
            run.run.make_context("run", ["build", flag])
    assert "use --summarize" in ws.vxgen("build", "--json", code=2).stderr
    assert "ask for //#TASK" in ws.vxgen("build", "--single-package", code=2).stderr


@pytest.mark.parametrize(
    ("line", "cwd"),
    [
        ("build", "."),
        ("--filter app build", "."),
        ("--color run -F=lib build --no-daemon --cache-workers 4 -v", "."),
        ("--concurrency 50% --skip-infer test --only --ui stream", "."),
        ("run test --only -F app build --continue", "."),
        ("--cwd ../.. build --force true --env-mode loose", "packages/lib"),
        ("--cwd=packages/lib test --parallel", "."),
        ("test", "packages/lib/src"),
        ("app#test --only --filter=lib", "."),
        ("build -F !lib -F ./packages/* --only", "."),
    ],
)
def test_a_command_line_selects_what_it_does_there(ws, line, cwd):
    words = [*line.split(), "--dry", "json"]
    theirs = json.loads(ws.run(oracle.turbo_binary(), *words, cwd=cwd, env=oracle.QUIET).stdout)
    done = ws.vxgen(*words, cwd=cwd)
    assert oracle.by_id(json.loads(done.stdout)).keys() == oracle.by_id(theirs).keys()
    assert done.stderr == ""


def test_a_word_that_is_no_command(ws):
    assert ws.vxgen("build").ran == BOTH
    assert 'did you mean "build"' in ws.vxgen("biuld", code=2).stderr
    assert 'did you mean "lock"' in ws.vxgen("lokc", code=2).stderr
    assert "keep using `turbo login`" in ws.vxgen("login", code=2).stderr
    assert "no telemetry" in ws.vxgen("telemetry", "disable").stdout
    scripts(ws, clean="true", json="true"), configure(ws, {"clean": {}, "json": {}})
    assert "`vxgen run clean` runs the task" in ws.vxgen("clean").stderr
    assert "`vxgen run clean` runs the task" in ws.vxgen("clean", "--filter=app", code=2).stderr
    assert "app#json: cache miss" in ws.vxgen("run", "--dry", "json").stdout


def test_ls_prints_what_turbo_ls_does(ws):
    ws.commit(), ws.git("checkout", "-qb", "work"), ws.write("packages/app/new")
    for line in ("", "-F lib", "-F ...lib", "--affected", "app", "lib app"):
        words = ["ls", *line.split(), "--output=json"]
        assert json.loads(ws.vxgen(*words).stdout) == json.loads(ws.turbo(*words).stdout), line
    assert ws.vxgen("ls").stdout == ws.turbo("ls").stdout
    assert "app depends on: lib\n\ntasks:\n  build: " in ws.vxgen("ls", "app").stdout
    assert 'did you mean "app"' in ws.vxgen("ls", "ap", code=1).errors[0]


def test_continue_alone_means_always(ws):
    scripts(ws, build="test NAME = app")
    assert ws.vxgen("build", code=1).ran == ["lib#build"]
    assert ws.vxgen("build", "--continue", code=1).ran == BOTH
    assert ws.vxgen("--continue", "never", "build", code=1).ran == ["lib#build"]


ALONE = 'mkdir "$HOME/busy" && sleep 0.3 && rmdir "$HOME/busy"'
TOGETHER = (
    'touch "$HOME/NAME"; n=0; until ls $HOME/app $HOME/lib; do'
    " [ $((n += 1)) -lt 1500 ] || exit 1; sleep 0.02; done"
)


@pytest.mark.parametrize(
    ("fields", "env", "command"),
    [
        ({"concurrency": "1"}, {}, "vxgen build"),
        ({"concurrency": "1"}, {}, "ninja"),
        ({"concurrency": "9"}, {"TURBO_CONCURRENCY": "1%"}, "ninja"),
        ({}, {"TURBO_CONCURRENCY": "9"}, "vxgen build --concurrency=1%"),
    ],
)
def test_one_task_at_a_time(ws, fields, env, command):
    scripts(ws, build=ALONE), configure(ws, {"build": {}}, **fields), ws.vxgen()
    assert ws.run(*command.split(), env=env).ran == BOTH


def test_parallel_lifts_the_limit_and_the_order_of_uncached_namesakes(ws):
    scripts(ws, dev=TOGETHER, build="true")
    configure(ws, {"dev": {"cache": False, "dependsOn": ["^dev"]}, "build": BUILD}, concurrency="1")
    assert ws.vxgen("dev", "--parallel").ran == ["app#dev", "lib#dev"]
    assert ws.vxgen("build", "--parallel").order == ["lib#build", "app#build"]


@pytest.mark.parametrize("frozen", [[], ["--frozen"]])
def test_env_mode(ws, frozen):
    scripts(ws, build='echo "saw [$SECRET]"'), ws.vxgen("lock")
    ws.env["SECRET"] = "x"
    assert "saw [x]" in ws.vxgen(*frozen, "build", "--env-mode=loose").text
    assert "saw []" in ws.vxgen(*frozen, "build").text
    ws.vxgen(*frozen)
    assert "saw [x]" in ws.ninja(env={"TURBO_ENV_MODE": "loose", "TURBO_FORCE": "true"}).text
    assert "saw []" in ws.ninja(env={"TURBO_FORCE": "1"}).text
    configure(ws, envMode="loose"), ws.vxgen("lock", env={"TURBO_ENV_MODE": "strict"})
    assert "saw [x]" in ws.vxgen(*frozen, "build", "--force").text
    done = ws.vxgen(*frozen, "build", "--force", "--env-mode", "strict", code=len(frozen))
    assert ("--env-mode does not go with --frozen" if frozen else "saw []") in done.text


def test_flags_that_change_what_is_hashed(ws):
    manifest = json.loads(ws.read("packages/app/package.json"))
    ws.write("packages/app/package.json", manifest | {"devDependencies": {"vite": "1"}})

    def moves(flags, change, env=None):
        before = ws.ours("build", *flags, env=env)
        return before != ws.ours("build", *flags, env=(env or {}) | change())

    def edit():
        ws.write("dist/x.cfg", os.urandom(4).hex())
        return {}

    assert [moves([], edit), moves(["--global-deps=dist/*.cfg"], edit)] == [False, True]
    hosted = {"VITE_VERCEL_URL": "x"}.copy
    assert [moves([], hosted), moves(["--framework-inference=false"], hosted)] == [True, False]
    assert not moves([], hosted, {"TURBO_CI_VENDOR_ENV_KEY": "VITE_VERCEL_"})
    ws.write("ci/turbo.json", {"tasks": {"build": {}}})
    assert ws.vxgen("app#build", "--root-turbo-json", "../ci/turbo.json", cwd="packages").ran == [
        "app#build"
    ]
    assert (
        "there is no file no.json"
        in ws.vxgen("build", env={"TURBO_ROOT_TURBO_JSON": "no.json"}, code=1).text
    )


def test_the_cache_folder_and_its_limits(ws):
    def entries(folder):
        return list((ws / folder).glob("*.tar.zst"))

    ws.vxgen("lib#build"), configure(ws, cacheDir=".turbo/cache", cacheMaxAge="1w")
    ws.remove("packages/lib/dist")
    assert (ws.vxgen("build").ran, len(entries(".turbo/cache"))) == (["app#build"], 1)
    ws.vxgen("build", "--force", "--cache-dir=one", env={"TURBO_CACHE_DIR": "two"}, cwd="packages")
    ws.ninja(env={"TURBO_CACHE_DIR": "two", "TURBO_FORCE": "1"})
    assert [len(entries(each)) for each in ("one", "two", ".turbo/cache")] == [2, 2, 1]
    [old] = entries(".turbo/cache")
    ws.write("packages/app/src/a.txt", "so that it is no longer in use")
    os.utime(old, (0, 0)), ws.vxgen("test")
    assert not old.exists()
    configure(ws, cacheMaxSize="lots")
    assert ws.vxgen(code=1).errors == [
        "turbo.json: cacheMaxSize: 'lots' is not a size such as 500M or 2G"
    ]


def test_which_local_caches_are_read_and_written(ws):
    assert (ws.vxgen("build", "--cache=local:r").ran, ws.entries()) == (BOTH, [])
    assert (ws.vxgen("build", env={"TURBO_CACHE": "local:w"}).ran, len(ws.entries())) == (BOTH, 2)
    ws.remove("packages/app/dist")
    assert ws.vxgen("build", "--cache", "local:r", env={"TURBO_FORCE": "1"}).ran == []
    assert ws.vxgen("build", "--remote-only").ran == BOTH
    assert "local:rw,remote:r" in ws.vxgen("build", "--cache=all", code=2).stderr
    assert "TURBO_FORCE must be" in ws.ninja(env={"TURBO_FORCE": "maybe"}, code=1).text


def test_how_logs_are_shown(ws):
    def lines(*flags, env=None):
        return [
            each
            for each in ws.vxgen("build", "--force", *flags, env=env).stdout.splitlines()
            if "built" in each or "---" in each
        ]

    assert lines() == ["--- lib#build", "built lib", "--- app#build", "built app"]
    assert lines("--log-prefix=none") == ["built lib", "built app"]
    prefixed = ["lib:build: built lib", "app:build: built app"]
    assert lines("--log-prefix=task") == lines(env={"TURBO_LOG_ORDER": "stream"}) == prefixed
    assert lines("--output-logs=hash-only") == []
    key = ws.ours("build")["app#build"]["key"]
    assert f"[{key[:16]}]" in ws.vxgen("build", "--output-logs", "hash-only").stdout
    configure(ws, {"build": BUILD, "lib#build": BUILD | {"outputLogs": "errors-only"}})
    assert lines() == ["--- app#build", "built app"]
    assert "built lib" in lines("--output-logs=full")
    assert "built lib" not in ws.ninja(env={"VX_FORCE": "1"}).text


def test_a_streamed_log_comes_before_its_task_ends(ws):
    scripts(ws, build=f"echo early NAME; {until('go')}")
    started = ws.start("vxgen", "build", "--log-order=stream")
    wait_for(lambda: "lib:build: early lib" in started.text())
    ws.release("go"), started.finish()


def test_a_summary(ws):
    ws.vxgen("build", "--summarize=false", env={"TURBO_RUN_SUMMARY": "true"})
    assert not (ws / ".vx/runs").exists()
    ws.vxgen("build", env={"TURBO_RUN_SUMMARY": "true"}), ws.vxgen("build", "--summarize", "true")
    assert len(list((ws / ".vx/runs").iterdir())) == 2


def test_harmless_fields_and_variables_are_silent(ws):
    fields = {"ui": "stream", "daemon": False, "noUpdateNotifier": True, "agentGuidance": True}
    fields |= {"boundaries": {"tags": {}}, "tags": ["root"], "remoteCache": {"enabled": False}}
    fields |= {"//": "a comment", "$schema": "x", "dangerouslyDisablePackageManagerCheck": True}
    configure(
        ws,
        {"build": BUILD | {"tags": ["ci"], "outputLogs": "new-only", "interactive": False}},
        **fields,
    )
    env = dict.fromkeys(
        ("TURBO_UI", "TURBO_DAEMON", "TURBO_PRINT_VERSION_DISABLED", "TURBO_TELEMETRY_DISABLED"),
        "0",
    )
    assert (ws.vxgen(env=env).stderr, ws.vxgen("build", env=env).warnings) == ("", [])
    assert "TURBO_LOG_FILE has no effect" in ws.vxgen("build", env={"TURBO_LOG_FILE": "1"}).stderr


@pytest.mark.parametrize(
    ("fields", "error"),
    [
        (
            {"tasks": {"build": {"output": []}}},
            'tasks.build.output is an unknown key; did you mean "outputs"?',
        ),
        (
            {"tasks": {"build": {"dependOn": []}}},
            'tasks.build.dependOn is an unknown key; did you mean "dependsOn"?',
        ),
        ({"globalEnvs": []}, 'globalEnvs is an unknown key; did you mean "globalEnv"?'),
        (
            {"remoteCache": {"signatur": True}},
            'remoteCache.signatur is an unknown key; did you mean "signature"?',
        ),
        ({"ui": "fancy"}, "ui must be one of stream, tui, stream-with-experimental-timestamps"),
    ],
)
def test_a_misspelt_field_is_an_error_in_both(ws, fields, error):
    configure(ws, **fields), ws.turbo("run", "build", "--dry", code=1)
    assert ws.vxgen(code=1).errors == ws.vxgen("build", code=1).errors == [f"turbo.json: {error}"]


def test_with_adds_companions_and_gives_them_no_arguments(ws):
    configure(ws, {"build": {}, "test": {"cache": False}, "app#build": {"with": ["lib#test"]}})
    assert ws.ours("app#build").keys() == oracle.by_id(ws.theirs("app#build")).keys()
    assert "tested lib\n" in ws.vxgen("app#build", "--", "x").text
    assert ws.ninja("app#build").ran == ["app#build", "lib#test"]


def test_build_ninja_stays_out_of_git_status(ws):
    ws.write("../.gitignore", "home\n"), ws.commit("..")
    ws.vxgen("build"), ws.remove("build.ninja"), ws.vxgen()
    assert ws.git("status", "--porcelain") == ""
    assert ws.read("../.git/info/exclude").count("build.ninja") == 1
