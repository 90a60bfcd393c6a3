"""Keys and `--affected` follow each project's share of the package manager's lockfile."""

import json
import shutil

import pytest

import managers
from rig import REPO, cached, counted, need_observing, plain, until
from vxgen.installed import digests

ALL = "app lib other"


def pnpm(version, **changed):
    at = {"deep": "1", "own": "1", "tool": "1", "extra": "", "peer": "1"} | changed
    key = (lambda name: name) if version == "9.0" else (lambda name: f"/{name}")
    graph = {
        "mid@1": {"dependencies": {"alias": key(f"@s/deep@{at['deep']}")}},
        f"@s/deep@{at['deep']}": {"dependencies": {"mid": "1"}},
        f"own@{at['own']}(peer@{at['peer']})": {},
        f"tool@{at['tool']}": {},
    }

    def wants(**names):
        return {
            "dependencies": {n: {"specifier": "catalog:", "version": v} for n, v in names.items()}
        }

    importers = {
        ".": wants(tool=at["tool"]),
        "packages/lib": wants(mid="1"),
        "packages/app": wants(lib="link:../lib"),
    }
    importers["packages/other"] = wants(own=f"{at['own']}(peer@{at['peer']})")
    packages = {key(name): each for name, each in graph.items()}
    section = "snapshots" if version == "9.0" else "packages"
    return f"lockfileVersion: '{version}'\nimporters: {json.dumps(importers)}\n{section}: {json.dumps(packages)}\n{at['extra']}"


def npm(deep="1", own="1", tool="1"):
    def wants(*names, **more):
        return {"dependencies": dict.fromkeys(names, "*"), **more}

    packages = {
        "": wants("tool"),
        "packages/lib": wants("mid"),
        "packages/app": wants("lib"),
        "packages/other": wants("deep"),
    }
    packages["node_modules/lib"] = {"link": True, "resolved": "packages/lib"}
    packages["node_modules/mid"] = wants("deep", "absent", version="1")
    packages["node_modules/deep"] = {"version": deep}
    packages["packages/other/node_modules/deep"] = {"version": f"other-{own}"}
    return json.dumps(
        {"lockfileVersion": 3, "packages": packages | {"node_modules/tool": {"version": tool}}}
    )


def uv(deep="1", own="1", tool="1"):
    def package(name, version="1", folder=None, *deps):
        source = f'editable = "{folder}"' if folder else 'registry = "r"'
        listed = ", ".join(f'{{ name = "{each}" }}' for each in deps)
        return f'[[package]]\nname = "{name}"\nversion = "{version}"\nsource = {{ {source} }}\ndependencies = [{listed}]\n'

    members = [
        package(n, "1", f"packages/{n}", dep)
        for n, dep in (("lib", "deep"), ("app", "lib"), ("other", "own"))
    ]
    others = [
        package("deep", deep),
        package("own", own),
        package("tool", tool),
        package("root", "1", ".", "tool", "lib"),
    ]
    return "version = 1\n" + "".join(members + others)


@pytest.fixture
def bump(ws):
    for name in ALL.split():
        ws.package(name, {"build": cached()})

    def run(path, before, after):
        ws.write(path, before), ws.commit(), ws.build(), ws.write(path, after)
        rows = json.loads(ws.vxgen("run", "build", "--affected=HEAD", "--dry=json").stdout)["tasks"]
        ran = ws.ninja().ran
        assert sorted(row["id"] for row in rows) == ran
        return " ".join(each.partition("#")[0] for each in ran)

    return run


@pytest.mark.parametrize(
    ("path", "make"),
    [
        ("pnpm-lock.yaml", lambda **k: pnpm("9.0", **k)),
        ("pnpm-lock.yaml", lambda **k: pnpm("6.0", **k)),
        ("package-lock.json", npm),
        ("uv.lock", uv),
    ],
)
def test_a_bump_reaches_only_those_who_have_the_package(bump, path, make):
    assert [bump(path, make(), make(**{name: "2"})) for name in ("deep", "own", "tool")] == [
        "app lib",
        "other",
        ALL,
    ]


@pytest.mark.parametrize(
    ("change", "reached"),
    [
        ({"peer": "2"}, "other"),
        ({"extra": "overrides: {'mid>@s/deep@>=1': 1}"}, "app lib"),
        ({"extra": "overrides: {nobody: 1}"}, ALL),
        ({"extra": "patchedDependencies: {own@1: {hash: h}}"}, "other"),
        ({"extra": "catalogs: {default: {own: {specifier: ^1}}}"}, "other"),
        ({"extra": "settings: {autoInstallPeers: true}"}, ALL),
        ({"extra": "# a comment"}, ""),
    ],
)
def test_pnpms_other_sections(bump, change, reached):
    assert bump("pnpm-lock.yaml", pnpm("9.0"), pnpm("9.0", **change)) == reached


def test_a_catalog_counts_through_the_lockfile_and_other_settings_whole(ws, bump):
    ws.write("pnpm-lock.yaml", pnpm("9.0"))
    text = "packages: [packages/*]\ncatalog:\n  own: ^{}\n"
    assert bump("pnpm-workspace.yaml", text.format(1), text.format(2)) == ""
    assert bump("pnpm-workspace.yaml", text.format(1), text.format(1) + "hoist: false") == ALL


@pytest.mark.parametrize(
    ("name", "path", "text", "reached"),
    [
        ("deep", "src/a.ts", "import x from 'deep/sub'", True),
        ("deep", "src/a.css", '@import "~deep";', True),
        ("deep", "package.json", {"name": "other", "scripts": {"x": "run-deep --fast"}}, True),
        (
            "deep",
            "vx.config.json",
            {"tasks": {"build": cached(counted("other#build", "which run-deep; true"))}},
            True,
        ),
        ("@types/deep", "src/a.ts", "", True),
        ("deep", "src/a.ts", "// deep down, import './deep' or 'deeper'", False),
    ],
)
def test_a_hoisted_package_counts_where_it_is_mentioned(ws, bump, name, path, text, reached):
    def locked(version):
        packages = {f"packages/{each}": {} for each in ALL.split()}
        packages |= {"": {}, f"node_modules/{name}": {"version": version, "bin": {"run-deep": "x"}}}
        return {"lockfileVersion": 3, "packages": packages}

    ws.write(f"packages/other/{path}", text)
    assert ("other" in bump("package-lock.json", locked("1"), locked("2"))) == reached


@pytest.mark.parametrize(
    ("path", "text", "ignored"),
    [
        (".npmrc", "omit={}\n", "//host/:_authToken=secret\n@s:registry=http://host\n"),
        (".yarnrc", '--install.production "{}"\n', '"@s:registry" "http://host"\n'),
        (".yarnrc.yml", "nodeLinker: n{}\n", "npmAuthToken: secret\nnpmRegistryServer: x\n"),
        ("bunfig.toml", "[install]\nlinker = 'l{}'\n", "registry = 'http://host'\n"),
        ("pyproject.toml", "[tool.uv]\nno-binary-package = ['p{}']\n", "[tool.ruff]\nfix = true"),
    ],
    ids=lambda value: value[:15],
)
def test_install_settings_count_but_not_a_machines_own(bump, path, text, ignored):
    assert bump(path, text.format(1), text.format(2)) == ALL
    assert bump(path, text.format(2), text.format(2) + ignored) == ""


def test_a_token_alone_is_as_no_npmrc_and_is_in_no_file_set(chain):
    chain.build(), chain.write(".npmrc", "//host/:_authToken=secret\n")
    assert chain.ninja().ran == []
    assert not any(b".npmrc" in each.read_bytes() for each in chain.root.glob(".vx/sets/*"))
    assert any(b"package.json" in each.read_bytes() for each in chain.root.glob(".vx/sets/*"))


@pytest.mark.parametrize(
    ("script", "folder"),
    [("patch-package", "patches"), ("npx patch-package --patch-dir fixes && true", "fixes")],
)
def test_the_patches_of_patch_package(ws, bump, script, folder):
    ws.write("package.json", {"workspaces": ["packages/*"], "scripts": {"postinstall": script}})
    assert bump(f"{folder}/dep+1.0.0.patch", "old", "new") == ALL


def test_a_linked_folder_counts_with_those_that_it_links(ws, bump):
    ws.package("lib", deps={"outer": "link:../../vendor/outer"})
    ws.package("app", deps=["lib"])
    ws.write("vendor/outer/package.json", {"dependencies": {"inner": "file:../inner"}})
    assert bump("vendor/inner/index.js", "old", "new") == "app lib"


def test_a_linked_folder_that_the_task_makes_is_not_its_input(ws):
    make = cached("mkdir -p pkg && cp src/a.txt pkg", outputs=["pkg/**"])
    ws.package("a", {"build": make}, {"wasm": "file:./pkg"})
    assert ws.build().warnings == []
    ws.remove("packages/a/pkg")
    assert ws.ninja().ran == []
    assert ws.read("packages/a/pkg/a.txt") == "a"


def test_a_path_source_of_uv(ws, bump):
    ws.write("pyproject.toml", "[tool.uv.workspace]\nmembers = ['packages/lib']")
    sources = "[tool.uv.sources]\nsdk = { path = '../../sdk', editable = true }"
    ws.write(
        "packages/lib/pyproject.toml", f"[project]\nname = 'lib'\ndependencies = ['sdk']\n{sources}"
    )
    assert bump("sdk/sdk.py", "old", "new") == "lib"


def test_a_memo_of_another_parser_is_not_believed(chain, monkeypatch):
    files, projects = {"package-lock.json": npm().encode()}, [("packages/lib", ["package.json"])]
    right = digests.by_project(files, projects, str(chain / "right"))
    with monkeypatch.context() as older:
        shutil.copytree(REPO / "vxgen/installed", chain / "older")
        chain.write("older/npm.py", "# as it was")
        older.setattr(digests, "__file__", str(chain / "older/digests.py"))
        older.setattr(digests, "_parse", lambda *_: ("wrong", {}, {}, "", b""))
        assert digests.by_project(files, projects, str(chain / "cache")) != right
    assert digests.by_project(files, projects, str(chain / "cache")) == right


@pytest.mark.parametrize(
    ("path", "text"),
    [
        ("yarn.lock", "a"),
        ("pnpm-lock.yaml", pnpm("5.4")),
        ("pnpm-lock.yaml", pnpm("9.0").replace('"mid@1"', '"gone@1"')),
        ("package-lock.json", "{"),
        ("uv.lock", "version = 9"),
    ],
    ids=range(5),
)
def test_an_unknown_format_counts_whole(bump, path, text):
    assert bump(path, text, text + "\n") == ALL


def test_a_lockfile_is_parsed_once_per_content(chain):
    chain.write("package-lock.json", npm()), chain.vxgen()
    [memo] = chain.root.glob(".vx/cache/lockfiles/*")
    before = memo.stat().st_ino
    chain.remove(".vx/live.plan"), chain.vxgen()
    assert memo.stat().st_ino == before


def test_a_lockfile_that_changes_during_the_build_poisons_nothing(ws):
    ws.package("lib", {"build": cached(until("lib"), outputs=[])})
    ws.package(
        "app",
        {
            "build": cached(
                "cp ../../package-lock.json out", outputs=["out"], deps=["lib#build"], tasks=[]
            )
        },
    )
    ws.write("package-lock.json", npm()), ws.vxgen()
    ninja = ws.start("ninja")
    (
        ws.reached("lib"),
        ws.write("package-lock.json", npm(deep="2")),
        ws.release("lib"),
        ninja.finish(),
    )
    ws.write("package-lock.json", npm()), ws.ninja()
    assert ws.read("packages/app/out") == npm()


def test_an_upgrade_reaches_the_dependents_of_an_uncached_task(ws):
    (
        ws.package("other", {"gen": plain()}),
        ws.package("lib"),
        ws.write("pnpm-lock.yaml", pnpm("9.0")),
    )
    ws.package("app", {"build": cached(deps=["other#gen"])}), ws.build()
    ws.write("pnpm-lock.yaml", pnpm("9.0", own="2"))
    assert ws.ninja().ran == ["app#build", "other#gen"]


def root(**fields):
    return {"workspaces": ["packages/*"], **fields}


@pytest.fixture(params=["package-lock.json", "yarn.lock", "bun.lock", "pnpm-lock.yaml"])
def locked(request, ws):
    ws.write(
        request.param,
        {"package-lock.json": npm(), "pnpm-lock.yaml": pnpm("9.0")}.get(request.param, ""),
    )
    if request.param == "pnpm-lock.yaml":
        ws.write("pnpm-workspace.yaml", "packages: [packages/*]")


def test_the_roots_description_and_the_scripts_that_nothing_runs(ws, locked, bump):
    own = {"build": "tsc", "ci": "npm run build && run-s lint:*"}
    ws.write("packages/app/package.json", {"name": "app", "scripts": own})
    before = root(scripts={"build": "turbo run build", "release": "one"})
    after = root(description="new", scripts={"build": "turbo build", "release": "two", "x": "y"})
    assert bump("package.json", root(), before) == ""
    assert bump("package.json", before, after) == ""
    assert bump("package.json", after, after | {"type": "module"}) == ALL


@pytest.mark.parametrize(
    ("path", "text"),
    [
        ("package.json", {"name": "other", "scripts": {"g:gen": "pnpm -w run g:gen"}}),
        ("package.json", {"name": "other", "scripts": {"g:gen": "cd ../.. && npm run g:gen"}}),
        ("package.json", {"name": "other", "scripts": {"x": "yarn g:gen"}}),
        ("package.json", {"name": "other", "scripts": {"x": "cd ../..; run-s g:*"}}),
        ("src/a.sh", "npm --prefix ../.. run $WHICH"),
        ("src/a.js", "spawn('npm', [\n  'run',\n  'g:gen',\n], { cwd: root })"),
        ("src/a.js", "spawn(manager, ['run', name], { cwd: root })"),
        ("vx.config.json", {"tasks": {"build": cached(counted("other#build", ": yarn g:gen"))}}),
    ],
)
def test_a_script_of_the_root_counts_for_those_that_may_run_it(ws, bump, path, text):
    def calling(step):
        return root(scripts={"g:gen": "true", "preg:gen": "npm run step", "step": step})

    ws.write(f"packages/other/{path}", text), ws.write("package-lock.json", npm())
    assert bump("package.json", calling("one"), calling("two")) == "other"


def test_a_script_that_an_install_runs_counts_for_all(locked, bump):
    old, new = (root(scripts={"postinstall": "nr fix", "fix": text}) for text in "12")
    assert bump("package.json", old, new) == ALL


@pytest.mark.parametrize("observe", ["0", "1"])
@pytest.mark.parametrize(
    ("manager", "call"), [("npm-11", "npm --prefix ../.. run say"), ("pnpm-10", "pnpm -w run say")]
)
def test_a_package_that_runs_the_roots_script_gets_its_new_result(ws, manager, call, observe):
    if observe == "1":
        need_observing()
    stated = managers.provide(ws, manager)
    ws.write(ws.home / ".npmrc", "update-notifier=false\n"), ws.env.update(VX_OBSERVE=observe)
    if manager == "pnpm-10":
        ws.write("pnpm-workspace.yaml", "packages: [packages/*]")
        ws.write("pnpm-lock.yaml", "lockfileVersion: '9.0'\nimporters: {.: {}, packages/a: {}}")
    else:
        ws.write(
            "package-lock.json", {"lockfileVersion": 3, "packages": {"": {}, "packages/a": {}}}
        )
    ws.package("a", scripts={"build": f"mkdir -p dist; {call} | tail -1 > dist/said"})
    ws.write("turbo.json", {"tasks": {"build": {"outputs": ["dist/**"]}}})
    for word in ("one", "two"):
        ws.write("package.json", root(packageManager=stated, scripts={"say": f"echo {word}"}))
        done = ws.vxgen("build")
        assert ws.read("packages/a/dist/said") == f"{word}\n"
    assert "the root's package.json changed" in done.text


@pytest.mark.parametrize("observe", ["0", "1"])
@pytest.mark.parametrize(
    ("path", "text"),
    [(".npmrc", "hoist={}"), (".yarnrc.yml", "a: {}"), (".python-version", "3.{}")],
)
def test_the_reason_names_the_file_of_settings(ws, path, text, observe):
    if observe == "1":
        need_observing()
    ws.package("a", {"build": cached()}), ws.env.update(VX_OBSERVE=observe), ws.vxgen("build")
    for version in "12":
        ws.write(path, text.format(version))
        assert ws.vxgen("why", "a#build").stdout.splitlines()[1:] == [f"  {path} changed"]
        assert f"({path} changed)" in ws.vxgen("build").text
    ws.remove(path)
    assert f"  {path} removed" in ws.vxgen("why", "a#build").stdout
