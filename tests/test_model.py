"""Random histories of a small workspace. Whatever happened, a build that succeeds is right.

`scripts/test --hypothesis-profile=long tests/test_model.py tests/test_globs.py` digs deeper.
"""

import os
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule

from rig import Workspace, cached, plain, tree

PACKAGES = st.sampled_from(["lib", "source-only", "app"])
FILES = st.sampled_from(["a.txt", "b.txt", "sub/c.txt"])
TEXTS = st.sampled_from(["1", "2", "33"])
# Each command in the order of a clean build. `gen` has no cache, and `source-only` no tasks.
COMMANDS = {
    ("lib", "build"): "mkdir -p dist; cp -R src/. dist/; echo ${MODE-unset} $FLAG > dist/mode",
    ("app", "gen"): "echo ${SEED-} > src/gen.txt",
    (
        "app",
        "build",
    ): "mkdir -p dist; cp -R src dist/own; cp -R ../lib/dist dist/lib; cp -R ../source-only/src dist/so",
}


class Builds(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.top = Path(tempfile.mkdtemp())
        self.ws = Workspace(self.top / "ws", self.top / "home").create()
        self.ws.package("lib"), self.ws.package("source-only", deps=["lib"])
        self.ws.package("app", deps=["source-only"])
        self.configure("1")
        self.ws.build()
        self.forgot = False

    def teardown(self):
        try:
            self.build("1")
        finally:
            self.ws.close()
            shutil.rmtree(self.top)

    @rule(flag=TEXTS)
    def configure(self, flag):
        self.flag = flag
        env = {"passThrough": ["MODE"], "define": {"FLAG": flag}}
        self.ws.configure(
            "lib", {"build": cached(COMMANDS["lib", "build"], env=["MODE"], run={"env": env})}
        )
        gen = plain(COMMANDS["app", "gen"], env={"passThrough": ["SEED"]})
        self.ws.configure(
            "app", {"gen": gen, "build": cached(COMMANDS["app", "build"], deps=["gen", "^build"])}
        )

    @rule(package=PACKAGES, name=FILES, text=TEXTS, backdate=st.booleans())
    def edit(self, package, name, text, backdate):
        path = self.ws / f"packages/{package}/src/{name}"
        before = path.stat().st_mtime_ns if path.exists() else 0
        self.ws.write(path, text)
        if backdate:
            os.utime(path, ns=(before, before))

    @rule(package=PACKAGES, name=FILES, new=st.sampled_from([None, "a.txt", "b.txt"]))
    def rename_or_delete(self, package, name, new):
        src = self.ws / f"packages/{package}/src"
        if (src / name).exists():
            (src / name).rename(src / new) if new else (src / name).unlink()
            if name.startswith("sub/"):
                (src / "sub").rmdir()  # an empty folder is no input, as it is nothing to git

    @rule(name=st.sampled_from(["MODE", "SEED"]), value=st.sampled_from([None, "", "x"]))
    def set_variable(self, name, value):
        self.ws.env[name] = value

    @rule(
        where=st.sampled_from(["packages/*/dist/**/*", ".vx/cache/*", ".vx/[rs]*/*"]),
        pick=st.integers(0, 9),
        how=st.sampled_from(["delete", "flip", "truncate", "stray"]),
    )
    def damage(self, where, pick, how):
        files = sorted(path for path in self.ws.root.glob(where) if path.is_file())
        if files:
            path = files[pick % len(files)]
            data = path.read_bytes()
            self.forgot |= path.name == "app#gen"
            if how == "delete":
                path.unlink()
            elif how == "stray":
                path.with_name("stray").touch()
            else:
                path.write_bytes(data[: len(data) // 2] if how == "truncate" else data[:-1] + b"?")

    @rule(after_ms=st.integers(0, 300), everything=st.booleans())
    def kill(self, after_ms, everything):
        ninja = self.ws.start("ninja")
        time.sleep(after_ms / 1000)
        if everything:  # its edges have process groups of their own, but share its session
            subprocess.run(["pkill", "-KILL", "-s", str(ninja.pid)])
        else:
            ninja.process.send_signal(signal.SIGKILL)
        ninja.finish(None)

    @rule(ahead=st.sampled_from("01"))
    def build(self, ahead):
        self.ws.ninja(env={"VX_RESTORE_AHEAD": ahead})
        clean = self.ws.clone("clean")
        try:
            env = {name: self.ws.env.get(name) for name in ("MODE", "SEED")} | {"FLAG": self.flag}
            for (package, _), command in COMMANDS.items():
                clean.run("sh", "-c", command, cwd=f"packages/{package}", env=env)
            assert tree(self.ws / "packages") == tree(clean / "packages")
        finally:
            shutil.rmtree(clean.root)
        # Without its record, `gen` changing gen.txt cannot be told from a person doing so, and
        # `build` is rightly not saved that once.
        assert self.ws.ninja().ran in (["app#gen"], ["app#build"] * self.forgot + ["app#gen"])
        self.forgot = False


TestBuilds = Builds.TestCase
pytestmark = pytest.mark.timeout(3600)
