"""Random histories with observing on, and commands that declare none of what they read."""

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

from rig import Workspace, auto, cached, need_observing, tree

PATHS = st.sampled_from(
    [
        *("packages/lib/src/a.txt", "packages/lib/src/sub/b.txt", "packages/lib/.env.local"),
        *("packages/app/src/a.txt", "packages/app/optional/c.txt", "packages/app/README.md"),
        *("common/x", "common/deep/y", "other/x"),
    ]
)
TEXTS = st.sampled_from(["1", "2", "# 1\n1", "other"])
STEPS = {
    "undeclared": "cat ../../common/x .env.local",
    "absent": "test -e optional/c.txt && echo there",
    "lists": "ls src ../../common",
    "walks": "find src ../../common | sort",
    "link": "cat ../../link/x; readlink ../../link",
    "cd": "cd ../../common; cd deep; cat y ../../other/x",
    "renames": 'T=$(mktemp -d -p .); cp -R src $T/a; mv $T/a $T/b; cat $T/b/*; rm -r "$T"',
    "forks": "(cat src/sub/b.txt | tr 1 2) & wait",
    "by name": 'cat "../../$(cat src/a.txt)/x"',
    "upstream": "ls ../lib/dist; cat ../lib/dist/code",
}
SOME_STEPS = st.lists(st.sampled_from(sorted(STEPS)), min_size=1, max_size=5, unique=True)
FORMS = st.sampled_from(["auto", "wiped", "unwiped"])


def command(steps):
    each = (f"({STEPS[step]}) 2>&1 | sed s/tmp[^/]*// > 'dist/{step}'" for step in steps)
    return "; ".join(["mkdir -p dist", "grep -hv '#' src/a.txt > dist/code 2>&1", *each])


class Builds(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        need_observing()
        self.top = Path(tempfile.mkdtemp())
        self.ws = Workspace(self.top / "ws", self.top / "home").create()
        self.ws.package("lib"), self.ws.package("app", deps=["lib"])
        self.ws.settings(observe=True), self.ws.write("common/deep/y", "0")
        self.commands = {}
        for package in ("lib", "app"):
            self.configure(package, sorted(STEPS), "auto" if package == "app" else "wiped")
        self.ws.build()

    def teardown(self):
        try:
            self.build("1")
        finally:
            self.ws.close()
            shutil.rmtree(self.top)

    @rule(package=st.sampled_from(["lib", "app"]), steps=SOME_STEPS, form=FORMS)
    def configure(self, package, steps, form):
        steps = [step for step in steps if (package, step) != ("lib", "upstream")]
        self.commands[package] = text = command(steps)
        task = auto(text, ["^build"]) if form == "auto" else cached(text, [], deps=["^build"])
        if form == "unwiped":
            task["cache"]["outputs"]["wipe"] = False
        self.ws.configure(package, {"build": task})
        # What another config left is no output of this one, and only a wipe would remove it.
        self.ws.wait_for_orphans()
        shutil.rmtree(self.ws / f"packages/{package}/dist", ignore_errors=True)

    @rule(path=PATHS, text=TEXTS, backdate=st.booleans())
    def edit(self, path, text, backdate):
        before = (self.ws / path).stat().st_mtime_ns if (self.ws / path).exists() else 0
        self.ws.write(path, text)
        if backdate:
            os.utime(self.ws / path, ns=(before, before))

    @rule(path=PATHS, to=st.none() | PATHS, folder_too=st.booleans())
    def rename_or_delete(self, path, to, folder_too):
        old = self.ws / path
        if old.exists() and to != path:
            old.rename(self.ws.write(to)) if to else old.unlink()
            if folder_too and not any(old.parent.iterdir()):
                old.parent.rmdir()

    @rule(to=st.sampled_from([None, "common", "other", "packages/lib/src", "nowhere"]))
    def link(self, to):
        (self.ws / "link").unlink(missing_ok=True)
        if to:
            (self.ws / "link").symlink_to(to)

    @rule()
    def check_out_afresh_with_the_cache(self):
        self.ws.wait_for_orphans()
        state = (f".vx/{name}" for name in ("records", "sets", "journals"))
        for folder in ("packages/lib/dist", "packages/app/dist", *state):
            shutil.rmtree(self.ws / folder, ignore_errors=True)

    @rule(
        where=st.sampled_from(["packages/*/dist/*", ".vx/cache/*.zst", ".vx/[rs]*/*"]),
        pick=st.integers(0, 9),
        delete=st.booleans(),
    )
    def damage(self, where, pick, delete):
        self.ws.wait_for_orphans()
        if files := sorted(path for path in self.ws.root.glob(where) if path.is_file()):
            path = files[pick % len(files)]
            path.unlink() if delete else path.write_bytes(path.read_bytes()[:-1] + b"?")

    @rule(after_ms=st.integers(0, 400), everything=st.booleans())
    def kill(self, after_ms, everything):
        ninja = self.ws.start("ninja")
        time.sleep(after_ms / 1000)
        if everything:
            subprocess.run(["pkill", "-KILL", "-s", str(ninja.pid)])
        else:
            ninja.process.send_signal(signal.SIGKILL)
        ninja.finish(None)

    @rule(ahead=st.sampled_from("01"))
    def build(self, ahead):
        self.ws.ninja(env={"VX_RESTORE_AHEAD": ahead})
        clean = self.ws.clone("clean")
        try:
            for package in ("lib", "app"):
                clean.run("/bin/sh", "-c", self.commands[package], cwd=f"packages/{package}")
            assert tree(self.ws / "packages") == tree(clean / "packages")
        finally:
            shutil.rmtree(clean.root)
        assert self.ws.ninja().ran == []


TestBuilds = Builds.TestCase
pytestmark = pytest.mark.timeout(3600)
