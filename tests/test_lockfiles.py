"""Keys and `--affected` follow each project's share of the package manager's lockfile."""

import json

import pytest

from rig import cached, until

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


def npm(deep="1", own="1", tool="1", hoisted=True):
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
    packages["node_modules/deep" if hoisted else "node_modules/mid/node_modules/deep"] = {
        "version": deep
    }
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


def test_hoisting_alone_changes_nothing(bump):
    assert bump("package-lock.json", npm(), npm(hoisted=False)) == ""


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
