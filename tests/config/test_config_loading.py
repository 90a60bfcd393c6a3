"""Evaluating and parsing configs."""

import pytest

from rig import counted
from vxgen import formats
from vxgen_runtime.base.errors import UserError

ECHO = "export default { tasks: { build: { exec: { command: `echo got ${%s}` } } } }"


@pytest.fixture
def config(ws):
    ws.package("a")
    return lambda text, name="ts": ws.write(f"packages/a/vx.config.{name}", text)


@pytest.mark.parametrize("extension", ["ts", "mts", "js", "mjs"])
@pytest.mark.parametrize("helpers", ["@vzn/vx", "vxgen"])
def test_scripts_are_evaluated_with_nothing_installed(ws, config, extension, helpers):
    ws.write(
        "preset.ts", "export const say = (n: number) => ({ exec: { command: `echo got ${n}` } })"
    )
    config(
        f"import {{ defineProject }} from '{helpers}'; import {{ say }} from '../../preset.ts'\n"
        "export default defineProject({ tasks: { build: say(await 6 * 7), no: undefined } })",
        extension,
    )
    workspace = (
        f"import {{ defineWorkspace as w }} from '{helpers}'; export default w({{concurrency: 5}})"
    )
    ws.write(f"vx.workspace.{extension}", workspace)
    assert "got 42" in ws.build().text
    assert "depth = 5" in ws.read("build.ninja")


def test_all_scripts_share_one_process(ws):
    for name in "ab":
        ws.package(name)
        ws.write(f"packages/{name}/vx.config.ts", ECHO % "process.pid")
    assert len({line for line in ws.build().text.splitlines() if line.startswith("got")}) == 1


@pytest.mark.parametrize("extension", ["yaml", "yml"])
def test_yaml(ws, config, extension):
    config(
        "tasks:\n  on:\n    exec: {command: echo got $A $B, env: {define: {A: no, B: 1.10}}}",
        extension,
    )
    assert "got no 1.10" in ws.build("on", env={"VX_BUN": "/no/bun"}).text


@pytest.mark.parametrize(
    ("lead", "read"),
    [
        ("import v from '../../v.json'", "v"),
        ("import { readFileSync } from 'node:fs'", "readFileSync('v.json')"),
        ("", "await Bun.file('v.json').text()"),
        ("", "(await import('../../v' + '.json')).default"),
        ("import { execSync } from 'node:child_process'", "execSync('cat v.json')"),
    ],
)
def test_plain_ninja_follows_what_a_config_reads(ws, config, lead, read):
    config(f"{lead}\n{ECHO % read}")
    ws.write("v.json", "1")
    assert "got 1" in ws.build().text
    ws.write("v.json", "2")
    assert "got 2" in ws.ninja().text


@pytest.mark.parametrize(
    ("lead", "read"),
    [
        ("", "process.env.NODE_ENV"),
        ("", "Bun.env.NODE_ENV"),
        ("", "import.meta.env['NODE_ENV']"),
        ("import { env } from 'node:process'", "env.NODE_ENV"),
        ("const all = { ...process.env }", "all.NODE_ENV"),
    ],
)
def test_plain_ninja_follows_the_environment(ws, config, lead, read):
    config(f"{lead}\n{ECHO % read}")
    assert "got undefined" in ws.build().text
    assert "got one" in ws.ninja(env={"NODE_ENV": "one"}).text
    assert "got two" in ws.ninja(env={"NODE_ENV": "two"}).text


def test_plain_ninja_follows_where_an_import_leads(ws, config):
    def link(path, target):
        (ws / path).unlink(missing_ok=True), (ws / path).symlink_to(target)

    for n in "12":
        (
            ws.write(f"node_modules/.store/{n}/package.json", {"version": n}),
            ws.write(f"node_modules/.store/{n}/index.js", f"export default {n}"),
        )
        ws.write(f"{n}.ts", f"export default {n}")
    (
        link("node_modules/pkg", ".store/1"),
        link("link.ts", "1.ts"),
        ws.write("pre.js", "export default 1"),
    )
    lead = "import a from 'pkg'; import b from '../../link.ts'; import c from '../../pre'\n"
    config(
        lead
        + "let d = 1; try { d = require('../../local.json') } catch {}\n"
        + ECHO % "[a, b, c, d].join('')"
    )
    ws.build()
    for change, expected in (
        (lambda: link("node_modules/pkg", ".store/2"), "2111"),
        (lambda: link("link.ts", "2.ts"), "2211"),
        (lambda: ws.write("pre.ts", "export default 2"), "2221"),
        (lambda: ws.write("local.json", "2"), "2222"),
    ):
        change()
        assert f"got {expected}" in ws.ninja().text


def test_vxgen_always_evaluates_and_ninja_never_loops(ws, config):
    config(ECHO % "Math.random() + Object.keys(process.env).length")
    ws.vxgen()
    first = ws.read("build.ninja")
    ws.vxgen()
    assert ws.read("build.ninja") != first
    assert ws.ninja().text.count("\ngot ") == 1


def test_a_build_with_nothing_changed_evaluates_nothing(ws, config):
    config("console.log('evaluated');" + ECHO % "1")
    ws.build()
    ws.write("packages/a/new-file"), (ws / "packages/a/vx.config.ts").touch()
    assert "evaluated" not in ws.ninja().text


def test_dotenv_and_bunfig_are_not_loaded(ws, config):
    ws.write(".env", "X=leak"), ws.write("bunfig.toml", 'preload = ["./missing.ts"]')
    config(ECHO % "process.env.X")
    assert "got undefined" in ws.build().text


def test_what_a_config_prints_goes_to_stderr(ws, config):
    config("console.log('{\"value\": 1}'); setInterval(() => {}, 99);" + ECHO % "1")
    assert ws.vxgen().stderr == '{"value": 1}\n'
    assert "got 1" in ws.ninja().text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nthrow new Error('no')", "failed to load: no (at packages/a/vx.config.ts:2)"),
        ("process.exit(0)", "failed to load: it called process.exit(0)"),
        ("process.kill(process.pid, 'SIGKILL')", "ended the Bun process before it gave a result"),
        ("for (;;);", "did not finish within 2 s"),
        ("await new Promise(() => setInterval(() => {}, 99))", "did not finish within 2 s"),
        ("export default {a:,}", "failed to load: Unexpected , (at packages/a/vx.config.ts:1:19)"),
        (
            "import x from 'left-pad'; export default x",
            "failed to load: Cannot find package 'left-pad'",
        ),
        ("export const tasks = {}", "did not export a default object"),
        ("export default () => ({})", "did not export a default object"),
        ("export default []", "did not export a default object"),
        ("const a = {}; a.tasks = a; export default a", "failed to load: its value is circular"),
        ("export default {tasks: {}}".encode("utf-16-be"), None),
    ],
)
def test_a_config_that_fails_is_named(ws, config, text, message):
    ws.package("0"), ws.write("packages/0/vx.config.ts", ECHO % "1")
    config(text)
    done = ws.vxgen(code=1, env={"VX_CONFIG_TIMEOUT_MS": "2000"})
    expected = message or "is UTF-16; save the file as UTF-8"
    assert done.errors[0].startswith(f"packages/a/vx.config.ts: {expected}")
    assert len(done.errors) == 1


def test_a_script_in_a_legacy_code_page_is_refused(ws, config):
    config((ECHO % "'é'").encode("cp1252"))
    assert ws.vxgen(code=1).errors == [
        "packages/a/vx.config.ts:1: is not valid UTF-8; save the file as UTF-8"
    ]


def test_two_configs_in_one_folder(ws, config):
    config(ECHO % "1"), config("tasks: {}", "yml")
    assert "vx.config.ts and packages/a/vx.config.yml" in ws.vxgen(code=1).errors[0]


def test_vx_bun_names_another_bun(ws, config):
    config(ECHO % "1")
    ws.write("fake-bun", f"#!/bin/sh\n{counted('bun', 'true')}").chmod(0o755)
    assert ws.vxgen(code=1, env={"VX_BUN": str(ws / "fake-bun")}).ran == ["bun"]
    assert "cannot start Bun" in ws.vxgen(code=1, env={"VX_BUN": "/no/bun"}).errors[0]


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("c.json", '{"a": 1, "a": 2}', 'c.json: has the duplicate key "a"'),
        ("c.yaml", "a: 1\na: 2", 'c.yaml:2: has the duplicate key "a"'),
        ("c.json", '/* x\n*/ {"a" 1}', "c.json:2:9: is not valid JSON: Expecting ':' delimiter"),
        ("c.json", "[,]", "c.json:1:2: is not valid JSON"),
        ("c.json", "[" * 100_000, "c.json: is nested more than 64 levels deep"),
        ("c.json", "[" * 70 + "]" * 70, "c.json: is nested more than 64 levels deep"),
        ("c.yaml", "[" * 500 + "]" * 500, "c.yaml:1: is nested more than 64 levels deep"),
        ("c.yaml", LAUGHS, "its aliases expand to more than 100,000 values"),
        ("c.yaml", "a:\n\tb: 1", "indent with spaces, not tabs"),
        ("c.yaml", "a: &a [*a]", "*a names no anchor"),
        ("c.yaml", "a: [!dist]", "quote text that starts with"),
        ("c.yaml", "a:\n- **/*.ts", "quote text that starts with"),
        ("c.yaml", "a: 1\n---\nb: 2", "c.yaml:2: has a second YAML document"),
        ("c.json", "{\n<<<<<<< HEAD\n}", "c.json:2: has a merge conflict marker"),
    ],
    ids=lambda value: value[:20],
)
def test_unreadable_files(name, text, message):
    with pytest.raises(UserError) as caught:
        formats.parse(name, text.encode())
    assert message in str(caught.value)


def test_yaml_anchors_and_scalars():
    text = b"a: &a {x: 1, y: off}\nb: {<<: *a, x: 010}\n1.10: ['1', true, ~]"
    assert formats.parse("c.yaml", text) == {
        "a": {"x": 1, "y": "off"},
        "b": {"x": "010", "y": "off"},
        "1.10": ["1", True, None],
    }


def test_a_huge_config_is_refused(ws, config):
    config(" " * (5 << 20), "json")
    assert ws.vxgen(code=1).errors == [
        "packages/a/vx.config.json: is larger than the limit of 4 MB"
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_yaml_and_scripts_as_windows_saves_them(ws, config, encoding):
    (
        ws.write("pnpm-workspace.yaml", "packages:\r\n  - packages/*\r\n".encode(encoding)),
        ws.package("b"),
    )
    ws.write(
        "packages/b/vx.config.yaml",
        "tasks:\r\n  build:\r\n    exec:\r\n      command: |\r\n        echo é\r\n".encode(
            encoding
        ),
    )
    config((ECHO % "'é'" + "\r\n").encode(encoding))
    assert {"é", "got é"} <= set(ws.build().text.split("\n"))


def test_a_folder_that_bun_cannot_load_from(ws):
    ws.package("a", folder="packages/q?x"), ws.write("packages/q?x/vx.config.ts", ECHO % "1")
    assert "rename the folder, or use YAML or JSON" in ws.vxgen(code=1).errors[0]
