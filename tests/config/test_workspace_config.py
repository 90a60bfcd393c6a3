"""`vx.workspace.*`, and the task fields that go with it."""

import json

import pytest

from rig import REPO, TOOLS, cached, counted, need, plain, running

ALL = ["app#build", "lib#build", "other#build"]


def test_global_inputs(chain):
    chain.write("base.json", "1")
    chain.settings(globalInputs=["base.json", "gone.json"])
    assert len(chain.build().warnings) == 1
    chain.write("other.json", "1")
    assert chain.ninja().ran == []
    chain.write("base.json", "2")
    done = chain.ninja()
    assert done.ran == ALL
    assert "(base.json changed)" in done.text


def test_global_variables(ws):
    ws.package("a", {"build": cached("echo [$KEYED$TOKEN]", outputs=[])})
    ws.settings(globalEnv=["KEYED"], globalPassThrough=["TOKEN"])
    assert "[t]" in ws.build(env={"KEYED": "1", "TOKEN": "t"}).text
    assert ws.ninja(env={"KEYED": "1", "TOKEN": "u"}).ran == []
    assert "(KEYED changed)" in ws.ninja(env={"KEYED": "2"}).text


def test_named_inputs_rerun_only_their_users(ws):
    named = {"all": ["src/**"], "tests": ["**/*.test"], "prod": ["$all", "!$tests"]}
    ws.settings(namedInputs=named)
    ws.package("a", {"build": cached(inputs=["$prod"])})
    ws.package("b", {"build": cached(inputs=["$all"])})
    ws.build()
    ws.write("packages/a/src/x.test"), ws.write("packages/b/src/x.test")
    assert ws.ninja().ran == ["b#build"]
    ws.settings(namedInputs=named | {"tests": []})
    assert ws.ninja().ran == ["a#build"]


def test_a_named_input_of_every_transitive_dependency(ws):
    ws.settings(namedInputs={"prod": ["src/**"]})
    ws.package("deep", deps=["mid"]), ws.package("mid", deps=["deep"]), ws.package("apart")
    ws.package("near", deps=["mid"])
    ws.package("app", {"build": cached(inputs=["$prod", "^$prod"])}, ["near"])
    ws.build()
    ws.write("packages/deep/README"), ws.write("packages/apart/src/new")
    assert ws.ninja().ran == []
    for name in ("deep", "mid", "near"):
        ws.write(f"packages/{name}/src/new")
        assert ws.ninja().ran == ["app#build"]


def test_target_defaults_merge_objects_and_replace_the_rest(ws):
    default = cached(
        counted("run", "echo [$A$B]"), outputs=[], run={"env": {"define": {"A": "1", "B": "2"}}}
    )
    ws.settings(targetDefaults={"build": default})
    ws.package("bare", {"build": {}}), ws.package("without", {"lint": plain()})
    own = {"exec": {"env": {"define": {"B": "3"}}}, "cache": {"inputs": {"files": []}}}
    ws.package("own", {"build": own})
    done = ws.build()
    assert (done.ran, "[12]" in done.text, "[13]" in done.text) == (["run", "run"], True, True)
    ws.write("packages/own/src/a.txt", "new")
    assert ws.ninja().ran == []
    default["exec"]["env"]["define"]["B"] = "4"
    ws.settings(targetDefaults={"build": default})
    assert ws.ninja().ran == ["run"]


@pytest.mark.parametrize(
    ("settings", "pools"),
    [({"pools": {"p": 1}}, "ppp"), ({"pools": {"p": 4, "q": 4}, "concurrency": 1}, "pq ")],
)
def test_pools(ws, settings, pools):
    alone = 'mkdir "$HOME/busy" && sleep 0.2 && rmdir "$HOME/busy"'
    ws.settings(**settings)
    for name, pool in zip("abc", pools, strict=True):
        ws.package(name, {"build": plain(alone, **({"pool": pool} if pool != " " else {}))})
    assert len(ws.build("-j8").ran) == 3


def test_what_is_not_in_the_key(ws):
    ws.package("a", {"build": cached()})
    ws.build()
    ws.settings(concurrency=2, pools={"p": 1}, cacheMaxSize="1G")
    run = {"pool": "p", "timeout": 9000, "retries": 2}
    ws.configure("a", {"build": cached(run=run) | {"description": "new"}})
    ws.remove("packages/a/dist")
    assert ws.ninja().ran == []


def test_a_timeout_ends_the_whole_group_and_fails_even_on_exit_0(ws):
    command = 'trap "exit 0" TERM; sleep 60 & echo $! > "$HOME/child"; wait'
    ws.package("a", {"build": cached(command, run={"timeout": 1000})})
    assert "a#build: failed: timed out after 1000 ms" in ws.build(code=1).text
    assert not running((ws.home / "child").read_text().strip())
    assert ws.entries() == []


@pytest.mark.parametrize(("retries", "code"), [(1, 1), (2, 0), (5, 0)])
def test_retries_start_from_wiped_outputs(ws, retries, code):
    command = (
        'echo >> "$HOME/n"; n=$(wc -l < "$HOME/n"); mkdir dist; touch dist/$((n)); [ $n -eq 3 ]'
    )
    ws.package("a", {"build": cached(command, run={"retries": retries})})
    attempts = len(ws.build(code=code).ran)
    assert attempts == min(retries + 1, 3)
    assert [path.name for path in (ws / "packages/a/dist").iterdir()] == [str(attempts)]


def test_runtime_inputs_run_once_per_build(ws):
    probe = counted("probe", 'cat "$HOME/version"')
    (ws.home / "version").write_text("1")
    ws.package("gen", {"gen": plain()})
    for name in "abc":
        ws.package(name, {"build": cached(runtime=[probe], deps=["gen#gen"])})
    ws.package("d", {"build": cached()})
    assert ws.build().ran.count("probe") == 1
    assert ws.ninja().ran == ["gen#gen", "probe"]
    assert ws.ninja("d#build").ran == []
    (ws.home / "version").write_text("2")
    assert ws.ninja().ran == ["a#build", "b#build", "c#build", "gen#gen", "probe"]


def test_a_runtime_input_that_fails_fails_the_task(ws):
    ws.package("a", {"build": cached(runtime=[counted("probe", "exit 3")])})
    done = ws.build(code=1)
    assert (done.ran, "ended with exit code 3" in done.text) == (["probe"], True)


def schema_as_typescript(node, documents, home):
    if "$ref" in node:
        file, _, pointer = node["$ref"].partition("#/$defs/")
        return schema_as_typescript(
            documents[file or home]["$defs"][pointer], documents, file or home
        )

    if "enum" in node:
        return " | ".join(map(repr, node["enum"]))

    def one(kind):
        if kind == "string" and (word := node.get("pattern", "")[1:-1]).isalpha():
            return repr(word)
        if kind == "array":
            return f"readonly ({schema_as_typescript(node['items'], documents, home)})[]"
        if kind != "object":
            return {"integer": "number"}.get(kind, kind)
        if "properties" not in node:
            return f"Record<string, {schema_as_typescript(node['additionalProperties'], documents, home)}>"
        fields = (
            f"'{k}': {schema_as_typescript(v, documents, home)}"
            for k, v in node["properties"].items()
        )
        return "{" + "; ".join(fields) + "}"

    return " | ".join(map(one, node["type"] if isinstance(node["type"], list) else [node["type"]]))


def test_the_typescript_declarations_match_the_schemas(ws):
    documents = {
        path.name: json.loads(path.read_text()) for path in (REPO / "schema").glob("*.json")
    }
    lines = ["type Full<T> = T extends object ? { [K in keyof T]-?: Full<T[K]> } : T"]
    for name in ("project", "workspace"):
        file = f"{name}.schema.json"
        declared = f"Full<import('@vzn/vx').{name.title()}Config>"
        derived = schema_as_typescript(documents[file], documents, file)
        lines.append(f"export const {name} = (a: {declared}, b: {derived}) => {{ a = b; b = a }}")
    ws.write("check.ts", "\n".join(lines))
    tsc = (
        need(TOOLS / ".bin/tsc"),
        "--strict",
        "--noEmit",
        "--lib",
        "es5",
        REPO / "schema/vxgen.d.ts",
        "check.ts",
    )
    ws.run(*tsc)
    ws.write("check.ts", "\n".join(lines).replace("'retries'", "'tries'"))
    assert "retries" in ws.run(*tsc, code=2).text


def test_types_writes_the_files_for_editors(ws):
    ws.vxgen("types", cwd=".")
    assert ws.read(".vx/types/vxgen.d.ts") == (REPO / "schema/vxgen.d.ts").read_text()
    assert json.loads(ws.read(".vx/types/workspace.schema.json"))["title"]
