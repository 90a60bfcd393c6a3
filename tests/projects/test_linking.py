"""The package graph, judged by what each real manager installs, and by real Turborepo."""

import json
from dataclasses import dataclass, field

import pytest

from registry import Registry, imported, source
from rig import TOOLS, cached, plain

NPM, PNPM, YARN, BUN = "npm-11", "pnpm-9 pnpm-10 pnpm-11", "yarn-1 yarn-4", "bun"
NO_WORKSPACE_PROTOCOL = "npm-11 yarn-1"
FIELDS = {
    "dep": "dependencies",
    "dev": "devDependencies",
    "opt": "optionalDependencies",
    "peer": "peerDependencies",
}


@dataclass
class Case:
    """A package that wants `LIB`, of which the workspace has one version and the registry some."""

    wants: str | dict
    local: str | None = "1.2.3"
    refused: str = ""  # by these managers
    alias: bool = False
    root: bool = False  # it wants the root instead
    override: str = ""
    selector: str = "LIB"
    catalog: str = ""
    published: tuple = ("1.0.0", "1.2.0", "2.0.0")
    manifest: dict = field(default_factory=dict)

    def __str__(self):
        usual = vars(Case(None))
        return " ".join(f"{k}={v!r}" for k, v in vars(self).items() if v != usual[k])


RANGES = ["^1.2.0", "^v1.2.0", "1.0.0 - 1.5", "1.x || 3", ">= 1.1 <2", "~> 1.2", "^2.0.0", "2 || 3"]
RANGES += ["", "*", "x", ">=1.0.0", "latest", "next", "npm:LIB@^1.0.0", "npm:LIB@*", "npm:LIB@^2"]
ODD_VERSIONS = ["*", "", "x", ">=1.0.0", "^1.0.0", "latest"]
PAIRS = [("dep", "dev"), ("dep", "opt"), ("dev", "opt"), ("dep", "peer"), ("dev", "peer")]
CASES = [
    *map(Case, RANGES),
    *(Case(each, published=("1.2.3",)) for each in ("=1.2.3", "v1.2.3")),
    Case("^01.2.0", refused="yarn-4"),
    Case("^1.0.0", published=("1.0.0", "1.9.0")),
    Case("^1.0.0", local="v1.2.3"),
    Case("^1.0.0", local="1.2.3+build"),
    Case("^1.3.0-beta.0", local="1.3.0-beta.1", published=("1.3.0-beta.0",)),
    *(Case(each, local) for each in ODD_VERSIONS for local in ("3.0.0-beta.1", None)),
    *(Case(each, local="3.0.0") for each in ("*", "latest")),
    Case("latest", published=(), refused=f"{NPM} {YARN} {BUN} unlinked"),
    Case("npm:^1.0.0", refused=f"{NPM} pnpm-9 pnpm-10 yarn-1 {BUN}"),
    *(Case(f"npm:LIB@{each}", alias=True) for each in ("^1.0.0", "*", "2", "latest")),
    Case("npm:LIB", alias=True, refused="yarn-4"),
    *(
        Case(f"workspace:{each}", refused=NO_WORKSPACE_PROTOCOL)
        for each in ("*", "^", "~", "", "1")
    ),
    Case("workspace:*", local=None, refused=NO_WORKSPACE_PROTOCOL),
    Case("workspace:packages/LIB", refused=f"{NO_WORKSPACE_PROTOCOL} {PNPM}"),
    Case("workspace:../LIB", refused=f"{NPM} {YARN}"),
    Case("workspace:LIB@*", alias=True, refused=f"{NPM} {YARN}"),
    *(Case(each, root=True) for each in ("^1.0.0", "*", "latest")),
    Case("workspace:*", root=True, refused=f"{NO_WORKSPACE_PROTOCOL} {BUN}"),
    Case("file:../LIB"),
    Case("file:../LIB", alias=True),
    Case("../LIB", refused="yarn-1"),
    Case("link:../LIB", refused=f"{NPM} {BUN}"),
    Case("link:../LIB/src", refused=f"{NPM} {BUN}"),
    Case("portal:../LIB", refused=f"{NPM} {PNPM} yarn-1 {BUN}"),
    Case("^1.0.0", manifest={"publishConfig": {"directory": "src"}}),
    *(
        Case("catalog:", catalog=each, refused=NO_WORKSPACE_PROTOCOL)
        for each in ("^1.0.0", "^2.0.0")
    ),
    Case("catalog:", catalog="workspace:*", refused=f"{NO_WORKSPACE_PROTOCOL} pnpm-9 pnpm-10"),
    Case("^2.0.0", override="workspace:*", refused=NO_WORKSPACE_PROTOCOL),
    Case("workspace:*", override="2.0.0", refused=NO_WORKSPACE_PROTOCOL),
    Case("^1.0.0", override="2.0.0", refused=NPM),
    Case("^2.0.0", override="^1.0.0", refused=NPM),
    Case("^2.0.0", override="file:packages/LIB", refused=NPM),
    Case("^2.0.0", override="file:./packages/LIB", alias=True, refused=NPM),
    Case("^2.0.0", override="workspace:*", selector="APP>LIB", refused=f"{NPM} {YARN} {BUN}"),
    Case("^2.0.0", override="workspace:*", selector="APP@1>LIB@2", refused=f"{NPM} {YARN} {BUN}"),
    Case("^2.0.0", override="workspace:*", selector="root>LIB", refused=f"{NPM} {YARN} {BUN}"),
    Case(
        "^2.0.0", override="workspace:*", selector="APP/LIB", refused=f"{NPM} {PNPM} yarn-1 {BUN}"
    ),
    *(Case({each: "^1.0.0"}) for each in ("dev", "opt", "peer")),
    Case({"peer": "^2.0.0"}, refused=NPM),
    Case({"peer": "workspace:*"}, refused=NO_WORKSPACE_PROTOCOL),
    *(Case({a: "^1.0.0", b: "^2.0.0"}) for pair in PAIRS for a, b in (pair, pair[::-1])),
]
LINKING = {"linkWorkspacePackages": True}
SETUPS = [
    ("npm-11", {}),
    ("pnpm-9", LINKING),
    ("pnpm-10", {}),
    ("pnpm-11", LINKING),
    ("yarn-1", {}),
    ("yarn-4", {}),
    ("yarn-4", {"enableTransparentWorkspaces": False}),
    ("bun", {}),
    ("bun", {"linkWorkspacePackages": False}),
]


def add(ws, registry, at, case, overrides, catalog):
    lib, app = f"lib{at}", f"app{at}"
    key = f"alias{at}" if case.alias else "root" if case.root else lib
    registry.publish(lib, "2.1.0-rc.1", tag="next") if case.published else None
    for version in case.published:
        registry.publish(lib, version)
    common = {"scripts": {"build": "true"}}
    version = {"version": case.local} if case.local else {}
    ws.write(f"packages/{lib}/package.json", {"name": lib} | version | common | case.manifest)
    ws.write(f"packages/{lib}/src/package.json", {"name": lib} | version)
    for path in ("index.js", "src/index.js"):
        ws.write(f"packages/{lib}/{path}", source("local"))
    wants = case.wants if isinstance(case.wants, dict) else {"dep": case.wants}
    fields = {FIELDS[each]: {key: spec.replace("LIB", lib)} for each, spec in wants.items()}
    ws.write(f"packages/{app}/package.json", {"name": app, "version": "1.0.0"} | common | fields)
    ws.write(
        f"packages/{app}/index.js", f"try {{ exports.label = require('{key}').label }} catch {{}}"
    )
    if case.override:
        selector = case.selector.replace("LIB", key).replace("APP", app)
        overrides[selector] = case.override.replace("LIB", lib)
    if case.catalog:
        catalog[lib] = case.catalog


def configure(ws, manager, stated, settings, overrides, catalog):
    root = {"name": "root", "private": True, "workspaces": ["packages/*"], "packageManager": stated}
    root |= {"version": "1.2.3", "scripts": {"build": "true"}}
    ws.write("index.js", source("local"))
    if manager == "pnpm-9":
        root["pnpm"] = {"overrides": overrides}
        ws.write(".npmrc", "link-workspace-packages=true\n")
        ws.write("pnpm-workspace.yaml", {"packages": ["packages/*"], "catalog": catalog})
    elif manager in PNPM:
        listed = {"packages": ["packages/*"], "catalog": catalog, "overrides": overrides}
        ws.write("pnpm-workspace.yaml", listed | settings)
    elif manager == "bun":
        root |= {"overrides": overrides, "catalog": catalog}
        ws.write("bunfig.toml", "[install]\nlinkWorkspacePackages = false" * bool(settings))
    elif manager in YARN:
        root["resolutions"] = overrides
        if manager == "yarn-4":
            ws.write(".yarnrc.yml", {"catalog": catalog} | settings)
    ws.write("package.json", root)


def with_an_edge(rows, key, cases):
    needs = {row[key]: row["dependencies"] for row in rows}
    return {str(case) for at, case in cases.items() if needs[f"app{at}#build"]}


def ours(ws, cases):
    rows = json.loads(ws.vxgen("run", "build", "--dry=json").stdout)["tasks"]
    return with_an_edge(rows, "id", cases)


@pytest.mark.parametrize(("manager", "settings"), SETUPS, ids=str)
def test_an_edge_wherever_the_manager_or_turborepo_has_one(ws, manager, settings):
    unlinked = False in settings.values() or (manager in PNPM.split() and not settings)
    cases = {
        at: case
        for at, case in enumerate(CASES)
        if not {manager, "unlinked" * unlinked} & set(case.refused.split())
    }
    with Registry() as registry:
        overrides, catalog = {}, {}
        registry.publish("root", "1.0.0")
        for at, case in cases.items():
            add(ws, registry, at, case, overrides, catalog)
        configure(ws, manager, registry.serve(ws, manager), settings, overrides, catalog)
        registry.install(ws, manager)
    found = imported(ws, [f"packages/app{at}" for at in cases]).values()
    labels = {
        str(case): each.get("label") for case, each in zip(cases.values(), found, strict=True)
    }
    linked = {case for case, label in labels.items() if label == "local"}
    absent = {case for case, label in labels.items() if label is None}  # an edge does no harm
    assert len(absent) < 5 < len(linked) < len(cases) - 10

    ws.write("turbo.json", {"tasks": {"build": {"dependsOn": ["^build"]}, "//#build": {}}})
    dry = ws.run(TOOLS / ".bin/turbo", "run", "build", "--dry=json").stdout
    theirs = with_an_edge(json.loads(dry)["tasks"], "taskId", cases)
    print("only the manager:", *sorted(linked - theirs), sep="\n  ")
    print("only Turborepo:", *sorted(theirs - linked), sep="\n  ")
    peers = {str(case) for case in cases.values() if list(case.wants) == ["peer"]}
    assert ours(ws, cases) - (absent - theirs) == (linked - peers) | theirs

    ws.remove("turbo.json")
    for folder in (ws.root, *(ws / "packages").iterdir()):
        ws.write(folder / "vx.config.json", {"tasks": {"build": plain(deps=["^build"])}})
    assert ours(ws, cases) - absent == linked
    if manager in PNPM.split():
        ws.remove("pnpm-lock.yaml")
        assert linked - ours(ws, cases) == set()


@pytest.mark.parametrize("manager", ["npm@11.0.0", "pnpm@10.0.0", "yarn@4.0.0", "bun@1.3.0"])
def test_what_is_neither_a_range_nor_a_tag_links(ws, manager):
    ws.write("package.json", {"workspaces": ["packages/*"], "packageManager": manager})
    for name, deps in (("b", {}), ("a", {"b": "^one point two"}), ("c", {"b": "future:1"})):
        ws.package(name, {"build": plain(deps=["^build"])}, deps, version="1.2.3")
    assert ws.build("a#build").order == ["b#build", "a#build"]
    assert ws.ninja("c#build").order == ["b#build", "c#build"]


def test_a_specifier_that_no_manager_takes_breaks_nothing(ws):
    odd = ["file:a\0b", "file:" + "n" * 300, "file:", "link:/", "patch:b@" * 2000, "9" * 5000]
    ws.package("b", version="1.0.0")
    for at, spec in enumerate(odd):
        ws.package(f"p{at}", {"build": cached()}, {"b": spec})
    assert len(ws.build().ran) == len(odd)


def test_under_turbo_json_a_peer_orders_nothing(ws):
    ws.write("turbo.json", {"tasks": {"build": {"dependsOn": ["^build"]}}})
    scripts = {"scripts": {"build": "true"}}
    ws.package("core", deps=["plugin"], **scripts)
    for name in ("plugin", "theme"):
        ws.package(name, peerDependencies={"core": "*"}, **scripts)
    rows = json.loads(ws.vxgen("run", "build", "--dry=json").stdout)["tasks"]
    assert {row["id"]: row["dependencies"] for row in rows} == {
        "plugin#build": [],
        "core#build": ["plugin#build"],
        "theme#build": [],
    }
