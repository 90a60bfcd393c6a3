"""Repositories that have `turbo.json` and nothing of ours."""

import json

import pytest

from rig import COPY, TOOLS, counted, need, plain, tree

BUILD = {"dependsOn": ["^build"], "outputs": ["dist/**"]}


def package(ws, name, deps=(), folder=None, manifest=None, **scripts):
    noted = {
        key: counted(f"{name}#{key}", text) for key, text in (scripts or {"build": COPY}).items()
    }
    ws.package(name, None, deps, folder, scripts=noted, **(manifest or {}))


def turbo(ws, tasks=None, **more):
    ws.write("turbo.json", {"tasks": tasks or {"build": BUILD}, **more})


def reruns(ws, paths):
    ws.build()
    return [path for path in paths if ws.write(path, path) and ws.ninja().ran]


def order(rows, key):
    """Each task with a command, to all such that come before it."""
    deps = {row[key]: row["dependencies"] for row in rows}
    real = {row[key] for row in rows if row["command"] not in (None, "<NONEXISTENT>")}

    def above(task):
        return {each for dep in deps[task] for each in (dep, *above(dep))}

    return {task: above(task) & real for task in real}


def test_the_same_tasks_in_the_same_order_as_real_turborepo(ws):
    root = {
        "name": "app",
        "workspaces": ["packages/*", "more/.*/*"],
        "packageManager": "npm@10.0.0",
    }
    ws.write("package.json", root | {"scripts": {"lint": "true", "build": "turbo build"}})
    package(ws, "base", build="true", gen="true", lint="true")
    package(ws, "no-build", ["base"], gen="true")
    package(ws, "app", ["no-build"], build="true", test="true", lint="true")
    package(ws, "special", ["base"], build="true", gen="true", lint="true")
    package(ws, "peer", manifest={"peerDependencies": {"base": "*"}}, build="true", test="true")
    package(ws, "hidden", ["base"], "more/.test/hidden", build="true", lint="true", extra="true")
    tasks = {
        "build": {"dependsOn": ["^build", "gen"]},
        "gen": {},
        "test": {"dependsOn": ["build", "base#lint"]},
    }
    turbo(ws, tasks | {"lint": {"dependsOn": ["//#lint"]}, "//#lint": {}, "special#build": {}})
    own = {
        "build": {"dependsOn": ["$TURBO_EXTENDS$", "extra"]},
        "extra": {},
        "lint": {"extends": False},
    }
    ws.write("more/.test/hidden/turbo.json", {"extends": ["//"], "tasks": own})
    ws.write(
        "packages/peer/turbo.jsonc",
        '{"extends": ["//"], /* alone */ "tasks": {"test": {"dependsOn": [],},},}',
    )
    ws.commit()
    words = ("run", "build", "test", "lint", "--dry=json")
    quiet = {"TURBO_TELEMETRY_DISABLED": "1", "DO_NOT_TRACK": "1", "TURBO_NO_UPDATE_NOTIFIER": "1"}
    theirs = json.loads(ws.run(need(TOOLS / ".bin/turbo"), *words, env=quiet).stdout)["tasks"]
    ours = order(json.loads(ws.vxgen(*words).stdout)["tasks"], "id")
    assert (ours, len(ours)) == (order(theirs, "taskId"), 14)


def test_builds_restores_and_follows_packages_without_the_script(either):
    ws = either
    (
        package(ws, "lib"),
        package(ws, "types", ["lib"], other="true"),
        package(ws, "app", ["types"]),
        turbo(ws),
    )
    ws.commit()
    assert ws.build().order == ["lib#build", "app#build"]
    ws.remove("packages/app/dist")
    assert (
        ws.ninja().ran,
        ws.read("packages/app/dist/a.txt"),
        ws.git("status", "--porcelain"),
    ) == ([], "app", "")
    ws.write("packages/types/index.d.ts")
    assert ws.ninja().ran == ["app#build"]
    turbo(ws, {"build": {"cache": False}})
    assert [len(ws.ninja().ran), len(ws.ninja().ran)] == [2, 2]


def test_a_native_config_wins_and_the_two_mix(ws):
    package(ws, "app", ["lib"]), package(ws, "lib"), turbo(ws)
    ws.configure("lib", {"build": plain("echo native")})
    done = ws.build()
    assert (done.order, "native" in done.text) == (["lib#build", "app#build"], True)


def test_a_single_package_and_root_tasks(ws):
    package(ws, "solo", folder="."), turbo(ws)
    assert ws.build().ran == ["solo#build"]
    ws.write(
        "package.json",
        {"workspaces": ["packages/*"], "scripts": {"build": counted("root", "true")}},
    )
    (
        package(ws, "a", other="true"),
        turbo(ws, {"//#build": {"inputs": ["$TURBO_DEFAULT$", "!docs/**"]}}),
    )
    assert reruns(ws, ["packages/a/x", "docs/x", "top"]) == ["packages/a/x", "top"]
    assert ws.ninja("//#build").ran == []


def test_inputs_and_global_dependencies(ws):
    ws.write(
        "package.json", {"workspaces": ["packages/*"], "devDependencies": {"lint-config": "*"}}
    )
    package(ws, "a", manifest={"peerDependencies": {"peer": "*"}})
    (
        ws.package("lint-config"),
        ws.package("peer"),
        ws.package("apart"),
        ws.write(".gitignore", "dist\n.env*"),
    )
    inputs = ["!**/*.md", "$TURBO_DEFAULT$", ".env*", "$TURBO_ROOT$/shared/*.+(js|ts)", "../../up"]
    turbo(ws, {"build": BUILD | {"inputs": inputs}}, globalDependencies=["./global"])
    counts = [
        "packages/a/x",
        "packages/a/.env.local",
        "shared/a.ts",
        "up",
        "global",
        "packages/lint-config/x",
        "packages/peer/x",
    ]
    assert reruns(ws, [*counts, "packages/a/x.md", "shared/a.css", "packages/apart/x"]) == counts


def test_inputs_that_match_nothing_fall_back_to_all_files(ws):
    package(ws, "a"), turbo(ws, {"build": BUILD | {"inputs": ["packages/**/src/**", "none"]}})
    assert ws.build().warnings == [
        "a#build: no input pattern (packages/**/src/**, none) matches a file, so all its files count"
    ]
    assert reruns(ws, ["packages/a/src/a.txt", "packages/a/none", "packages/a/x"]) == [
        "packages/a/src/a.txt",
        "packages/a/none",
    ]


@pytest.mark.parametrize(
    ("inputs", "gen"),
    [
        (["$TURBO_DEFAULT$", "!src/gen/**", {"mode": "jit", "globs": ["src/gen/**"]}], {}),
        (["package.json", {"mode": "dependencyOutputs"}], {"outputs": ["src/gen/**"]}),
        (
            [{"mode": "dependencyOutputs", "globs": ["src/gen/*.ts"], "from": ["gen"]}],
            {"outputs": ["src/gen/**"]},
        ),
    ],
)
def test_inputs_that_an_uncached_generator_writes(ws, inputs, gen):
    package(ws, "a", gen='mkdir -p src/gen; cat "$HOME/seed" > src/gen/x.ts', build=COPY)
    build = {"dependsOn": ["gen"], "inputs": inputs, "outputs": ["dist/**"]}
    turbo(ws, {"gen": gen | {"cache": False}, "build": build}), ws.write(".gitignore", "gen\ndist")
    for seed, runs in (("1", 2), ("1", 1), ("2", 2), ("1", 1)):
        (ws.home / "seed").write_text(seed)
        assert (len(ws.build().ran), ws.read("packages/a/dist/gen/x.ts")) == (runs, seed)


def test_the_outputs_of_another_packages_uncached_generator(ws):
    package(ws, "lib", gen='mkdir -p out; cat "$HOME/seed" > out/x.d.ts; echo $$ > out/stamp')
    package(ws, "a", ["lib"], build="true"), ws.write(".gitignore", "out")
    inputs = ["$TURBO_DEFAULT$", {"mode": "dependencyOutputs", "globs": ["out/*.d.ts"]}]
    gen = {"cache": False, "outputs": ["out/**"]}
    turbo(ws, {"gen": gen, "build": {"dependsOn": ["^gen"], "inputs": inputs}})
    for seed, runs in (("1", 2), ("1", 1), ("2", 2)):
        (ws.home / "seed").write_text(seed)
        assert len(ws.build().ran) == runs


def test_a_file_that_is_the_only_input_and_the_only_output(ws):
    package(ws, "a", build="sort -o list list"), ws.write("packages/a/list", "1\n2\n"), ws.commit()
    turbo(ws, {"build": {"inputs": ["list"], "outputs": ["list"]}})
    assert ws.build().warnings == []
    assert reruns(ws, ["packages/a/other", "packages/a/list"]) == ["packages/a/list"]


def test_a_package_that_opts_out_of_a_task_that_is_depended_on(ws):
    package(ws, "a"), package(ws, "b", test="true")
    turbo(ws, {"build": BUILD, "test": {"dependsOn": ["a#build"]}})
    ws.write("packages/a/turbo.json", {"extends": ["//"], "tasks": {"build": {"extends": False}}})
    assert ws.build("build", "test").ran == ["b#test"]
    ws.write("packages/a/src/a.txt", "new")
    assert ws.ninja("test").ran == ["b#test"]


@pytest.mark.parametrize("task", [{}, {"cache": False}, {"persistent": True}])
def test_turbo_hash_follows_the_inputs(ws, task):
    package(ws, "a", build='echo "$TURBO_HASH" >> "$HOME/hashes"'), turbo(ws, {"build": task})
    for text in "121":
        ws.write("packages/a/src/a.txt", text), ws.build(env={"VX_FORCE": "1"})
    first, second, third = (ws.home / "hashes").read_text().split()
    assert (len(first), first == second, first == third) == (16, False, True)


def test_variables(ws):
    package(ws, "a", {"next": "1"}, build="env > ../../seen")
    task = {"env": ["!API_SKIP", "API_*", "!NEXT_PUBLIC_NO"], "passThroughEnv": ["AWS_*"]}
    turbo(ws, {"build": task}, globalEnv=["GLOBAL"], globalPassThroughEnv=["TOKEN"])
    ws.build()
    tracked, passed = ["API_URL", "GLOBAL", "NEXT_PUBLIC_X"], ["AWS_KEY", "TOKEN", "GITHUB_SHA"]
    names = [*tracked, *passed, "API_SKIP", "NEXT_PUBLIC_NO", "VITE_X", "OTHER"]
    assert [name for name in names if ws.ninja(env={name: "1"}).ran] == tracked
    ws.ninja(env=dict.fromkeys(names, "2"))
    assert {name for name in names if f"\n{name}=2" in "\n" + ws.read("seen")} - {
        "NEXT_PUBLIC_NO"
    } == {*tracked, *passed}


def test_an_uncached_upstreams_variables_reach_its_dependents(ws):
    package(ws, "a", gen="true", build=COPY)
    turbo(
        ws,
        {
            "gen": {"cache": False, "env": ["URL"]},
            "build": {"dependsOn": ["gen"], "outputs": ["dist/**"]},
        },
    )
    ws.build()
    assert [len(ws.ninja(env={"URL": url}).ran) for url in (None, "x")] == [1, 2]


@pytest.mark.parametrize(
    "config",
    [
        {"envMode": "loose", "tasks": {"build": {"env": ["OLD"]}}},
        {"pipeline": {"build": {"dependsOn": ["$OLD"]}}},
    ],
)
def test_loose_mode_and_version_1(ws, config):
    package(ws, "a", build="echo [$ANY$VX_REMOTE_CACHE_TOKEN]"), ws.write("turbo.json", config)
    assert "[x]" in ws.build(env={"ANY": "x", "VX_REMOTE_CACHE_TOKEN": "t"}).text
    assert [ws.ninja(env={name: "y"}).ran for name in ("ANY", "OLD")] == [[], ["a#build"]]


def test_pnpm_9_does_not_link_a_plain_range(ws):
    (
        ws.write("pnpm-workspace.yaml", "packages: [packages/*]"),
        package(ws, "lib"),
        package(ws, "app", ["lib"]),
        turbo(ws),
    )
    for version, ran in (("9.0", ["app#build"]), ("6.0", ["app#build", "lib#build"])):
        ws.write("pnpm-lock.yaml", f"lockfileVersion: '{version}'")
        assert ws.build("app#build", env={"VX_FORCE": "1"}).ran == ran


@pytest.mark.parametrize("ignored", [True, False])
def test_committed_and_hand_written_files_among_outputs_survive(either, ignored):
    ws = either
    package(ws, "a"), turbo(ws), ws.write(".gitignore", "dist\n" * ignored)
    (
        ws.write("packages/a/dist/committed", "c"),
        ws.commit(),
        ws.git("add", "-f", "packages/a/dist"),
        ws.commit(),
    )
    ws.write("packages/a/dist/notes", "1")
    assert [ws.build().ran, ws.ninja().ran] == [["a#build"], []]
    ws.write("packages/a/src/extra"), ws.ninja(), ws.remove("packages/a/src/extra")
    assert ws.ninja().ran == []
    assert sorted(tree(ws / "packages/a/dist")) == ["a.txt", "committed", "notes"]
    (
        ws.write("packages/a/dist/notes", "2"),
        ws.write("packages/a/dist/committed", "edited"),
        ws.write("packages/a/dist/later", "l"),
    )
    assert ws.ninja().ran == ["a#build"]
    ws.write("packages/a/dist/notes", "3"), ws.ninja()
    assert "packages/a/dist/notes" in ws.vxgen("clean").text.partition("vxgen: kept")[2]
    left = {name: entry[1] for name, entry in tree(ws / "packages/a/dist").items()}
    assert (left, (ws / ".vx/rescued").exists()) == (
        {"committed": b"edited", "later": b"l", "notes": b"3"},
        False,
    )


def test_excluded_outputs_and_a_damaged_one(ws):
    (
        package(ws, "a", build=f"{COPY}; touch dist/cache"),
        turbo(ws, {"build": {"outputs": ["!dist/cache", "dist/**", ".next/**"]}}),
    )
    assert ws.build().warnings == []
    ws.write("packages/a/dist/a.txt", "damaged"), ws.remove("packages/a/dist/cache")
    assert (
        ws.ninja().ran,
        list(tree(ws / "packages/a/dist")),
        ws.read("packages/a/dist/a.txt"),
    ) == ([], ["a.txt"], "a")


def test_a_persistent_task_is_a_service(ws):
    package(ws, "a", dev="sleep 99", build="true")
    turbo(ws, {"dev": {"persistent": True}, "build": {"dependsOn": ["dev"]}}), ws.vxgen()
    assert "a#dev: ready" in ws.ninja().text


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (
            {"tasks": {"b": {"outputs": "dist"}}},
            "turbo.json: tasks.b.outputs must be an array of strings",
        ),
        ({"tasks": {"b": 1}}, "turbo.json: tasks.b must be an object"),
    ],
)
def test_mistakes(ws, config, message):
    package(ws, "a"), ws.write("turbo.json", config)
    assert message in ws.vxgen(code=1).errors[0]


def test_the_lock_covers_it(ws):
    package(ws, "a"), turbo(ws), ws.vxgen("lock"), ws.build()
    turbo(ws, {"build": {"cache": False}})
    assert "config file changed since lock (a)" in ws.vxgen("lock", "--check", code=1).stderr
    ws.write("turbo.json", "broken"), ws.vxgen("--frozen")
    assert ws.ninja().ran == []


@pytest.mark.parametrize("cache", [True, False])
def test_a_global_dependency_affects_every_package(ws, cache):
    (
        package(ws, "a"),
        turbo(ws, {"build": {"cache": cache}}, globalDependencies=["top"]),
        ws.commit(),
    )
    assert ws.vxgen("run", "build", "--affected=HEAD").ran == []
    ws.write("top")
    assert ws.vxgen("run", "build", "--affected=HEAD").ran == ["a#build"]


def test_what_the_outputs_link_to_or_put_in_node_modules_is_no_input(ws):
    make = "mkdir -p out node_modules/.gen; ln -sfn ../src out/src; echo $$ > node_modules/.gen/x"
    package(ws, "a", build=make), ws.write("packages/a/node_modules/.gen/x")
    turbo(ws, {"build": {"inputs": ["x"], "outputs": ["out/**", "node_modules/.gen/**"]}})
    ws.write("packages/a/x")
    assert [ws.build().ran, ws.ninja().ran] == [["a#build"], []]


def test_a_config_that_drops_a_task_of_turbo_json_gets_a_warning(ws):
    ws.write("turbo.json", {"tasks": {"build": {}, "test": {}, "lint": {}}})
    tasks = {"build": {"exec": {"script": "build"}}}
    ws.package("a", tasks, scripts=dict.fromkeys(("build", "test", "other"), "true"))
    assert ws.vxgen("run", "build").warnings == [
        "packages/a/vx.config.json: it takes the place of turbo.json for this project, so these"
        " no longer run: test; define each, if only as `placeholder: true`"
    ]
    ws.configure("a", tasks | {"test": {"placeholder": True}})
    assert ws.vxgen("run", "build").warnings == []
