"""The manual's workflow for pnpm, a bucket and shards."""

import json
import os
import re

import yaml

import managers
from rig import CONDA, REPO, cached, need

[TEXT] = re.findall(r"(?s)```yaml \S+\n(.*?)```", (REPO / "docs/reference/ci.md").read_text())


def test_actionlint_accepts_it(ws):
    ws.run(need(CONDA / "actionlint"), ws.write("ci.yml", TEXT))
    broken = ws.write("ci.yml", TEXT.replace("matrix.request", "matrix.nope"))
    assert "nope" in ws.run(CONDA / "actionlint", broken, code=1).text


def test_its_jobs_test_each_package_once_and_the_next_run_hits(ws, real_s3):
    job = yaml.safe_load(TEXT)["jobs"]["tasks"]
    install, *lines = (each["run"] for each in job["steps"] if "run" in each)
    assert install in (REPO / "docs/guide/ci.md").read_text()  # whose test runs it
    script = " && ".join(lines)
    ws.write("pnpm-workspace.yaml", {"packages": ["packages/*"]}), ws.write("package.json", {})
    managers.provide(ws, "pnpm-10")
    for name in "abcde":
        ws.package(name, {"build": cached(), "test": cached("true", outputs=[], deps=["build"])})
    ws.run("pnpm", "install"), ws.vxgen("lock"), ws.commit(), ws.git("checkout", "-qb", "change")
    for name in "abcd":
        ws.write(f"packages/{name}/src/a.txt", "new")
    ws.commit()
    ws.env |= real_s3 | {"GITHUB_ACTIONS": "true", "GITHUB_BASE_REF": "main"}
    ws.env["VX_REMOTE_CACHE_URL"] += os.urandom(4).hex()

    def each_job():
        for request in job["strategy"]["matrix"]["request"]:
            ws.remove(*ws.root.glob(".vx"), *ws.root.glob("packages/*/dist"))
            done = ws.run("sh", "-c", script.replace("${{ matrix.request }}", request))
            assert (done.warnings, bool(json.loads(ws.read(".vx/summary.json"))["tasks"])) == (
                [],
                True,
            )
            yield from done.ran

    assert sorted(each_job()) == [f"{name}#{task}" for name in "abcd" for task in ("build", "test")]
    assert list(each_job()) == []
