"""`cache.inputs.upstreamOutputs`: early cutoff with no observer."""

import json

import pytest

from rig import cached, plain

BUILD = "mkdir -p dist; cp src/a.txt dist/a.js; grep type src/a.txt > dist/a.d.ts; true"


@pytest.fixture
def ws(ws):
    """app checks its types against mid's, which rest on base's."""
    build = cached(BUILD, deps=["^build"])
    check = cached("true", outputs=[], deps=["^build"], upstreamOutputs=["dist/**/*.d.ts"])
    ws.package("base", {"build": build}), ws.package("mid", {"build": build}, ["base"])
    ws.package("app", {"check": check}, ["mid"])
    return ws


def checks(ws):
    return "app#check" in ws.build("check").ran


def test_only_the_chosen_outputs_count_however_far_up(either):
    ws = either
    assert checks(ws)
    for name in ("mid", "base"):
        ws.write(f"packages/{name}/src/a.txt", "a body")
        assert "app#check: depends on upstream" in ws.vxgen("run", "check", "--dry").stdout
        assert not checks(ws)
        ws.write(f"packages/{name}/src/a.txt", "type A")
        assert "(the outputs of mid#build changed)" in ws.build("check").text
    ws.remove(".vx/records", ".vx/sets", "packages/base/dist", "packages/mid/dist")
    assert ws.ninja("check").ran == []
    assert "app#check: cache hit" in ws.vxgen("run", "check", "--dry").stdout


def test_why_names_an_own_edit_while_upstream_is_open(ws):
    checks(ws), ws.write("packages/base/src/a.txt", "a body")
    assert "Already" not in ws.vxgen("why", "app#check").stdout
    ws.write("packages/app/src/a.txt", "new")
    assert ws.vxgen("why", "app#check").stdout.endswith("Already:\n  src/a.txt changed\n")


def test_an_upstream_manifest_still_counts(ws):
    checks(ws), ws.package("base", types="other.d.ts")
    assert checks(ws)


@pytest.mark.parametrize("tasks", [{}, {"build": plain()}], ids=["no task", "uncached"])
def test_an_upstream_without_outputs_counts_with_its_files(ws, tasks):
    ws.configure("base", tasks), checks(ws)
    assert not checks(ws)
    ws.write("packages/base/src/a.txt", "a body")
    assert checks(ws)


def test_a_bad_pattern(ws):
    ws.configure("app", {"check": cached(upstreamOutputs=["../x"])})
    assert "upstreamOutputs[0] must not leave its folder" in ws.vxgen(code=1).text


def test_from_nx(ws):
    inputs = ["default", {"dependentTasksOutputFiles": "**/*.d.ts", "transitive": True}]
    target = {"command": "true", "cache": True, "inputs": inputs}
    ws.remove(*ws.root.glob("packages/*/vx.config.json")), ws.write("nx.json", {})
    ws.write("packages/app/project.json", {"name": "app", "targets": {"check": target}})
    ws.vxgen("init", "--format", "yaml")
    shown = json.loads(ws.vxgen("show", "app#check", "--json").stdout)
    assert shown["config"]["cache"]["inputs"]["upstreamOutputs"] == ["**/*.d.ts"]


def test_patterns_that_match_nothing_get_a_warning(ws):
    ws.package("lib", {"build": cached()})
    for name, pattern in (("right", "dist/**"), ("wrong", "dsit/**")):
        ws.package(name, {"build": cached(deps=["^build"], upstreamOutputs=[pattern])}, ["lib"])
    assert ws.build().warnings == [
        "wrong#build: upstreamOutputs (dsit/**) matches no output of its upstream"
    ]
