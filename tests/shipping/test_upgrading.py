"""A checkout that the first release built in goes on working when vxgen is upgraded in place."""

import json
import shutil
import sys

import pytest

from histories import PACKAGES, install_release
from rig import COPY, REPO, cached, counted, tree


class Installation:
    def __init__(self, ws, release="326c9b7"):
        self._ws, self._site = ws, ws.home / "site"
        ws.env["PYTHONPATH"] = install_release(release, self._site)

    def upgrade(self):
        shutil.rmtree(self._site)
        for folder, name in PACKAGES.items():
            shutil.copytree(REPO / folder, self._site / name)

    def vxgen(self, *args, **options):
        return self._ws.run(sys.executable, "-m", "vxgen", *args, **options)


@pytest.mark.parametrize("flags", [(), ("--frozen",)])
def test_its_ninja_file_lock_and_history(chain, flags):
    installed = Installation(chain)
    chain.package("env", {"build": cached(f"{COPY}; cp .env.local dist", ["src", ".env*"])})
    chain.write(".gitignore", ".env.local"), chain.write("packages/env/.env.local", "1")
    installed.vxgen("lock"), installed.vxgen(*flags)
    assert [len(chain.ninja().ran), len(chain.ninja().ran), len(chain.ninja().ran)] == [4, 0, 0]
    chain.write("packages/env/.env.local", "2")
    assert chain.ninja().ran == []  # which shows that this is the old release
    lock, rows = chain.read("vx-lock.json"), chain.history("SELECT * FROM runs")

    installed.upgrade()
    assert (chain.ninja().warnings, chain.read("packages/env/dist/.env.local")) == ([], "2")
    assert chain.ninja().ran == []
    chain.write("packages/lib/src/a.txt", "new")
    assert chain.ninja().ran == ["app#build", "lib#build"]
    installed.vxgen("lock", "--check"), installed.vxgen("lock")
    assert chain.read("vx-lock.json") == lock
    assert chain.history("SELECT * FROM runs")[: len(rows)] == rows
    assert json.loads(installed.vxgen("stats", "--json").stdout)["tasks"] > len(rows)
    assert not (chain / ".vx/rescued").exists()


def test_its_lock_and_outputs_in_a_turborepo(ws):
    installed = Installation(ws)
    ws.package("a", scripts={"build": counted("a#build", COPY)})
    ws.write("turbo.json", {"tasks": {"build": {"outputs": ["dist/**"]}}})
    installed.vxgen("lock"), installed.vxgen("--frozen"), ws.ninja()

    installed.upgrade()
    [warning] = ws.ninja().warnings
    assert "holds an older reading of turbo.json" in warning
    assert list(tree(ws / "packages/a/dist")) == ["a.txt"]
    assert "read them less exactly" in installed.vxgen("lock", "--check", code=1).stderr
    installed.vxgen("lock")
    assert ws.ninja().warnings == []
    installed.vxgen("clean")  # it still knows which files the task created
    assert not (ws / "packages/a/dist").exists()
