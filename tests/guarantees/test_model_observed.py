"""Random histories with observing on, and commands that declare none of what they read."""

import os
import shutil

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import initialize, rule

from histories import History, explored, fault_in
from rig import auto, cached, need_observing, tree
from vxgen_runtime.base import storage

NAMES = ("lib", "app")
# Each is read by one tool that skips work. A change counts as noticed if any tool reads it.
ASSETS = ("rules", "image", "main", "header", "font", "logo")
MAY_BE_SKIPPED = [
    f"packages/{package}/{name}"
    for package in NAMES
    for name in ("names/one", *(f"assets/{each}" for each in ASSETS))
]
# And they take these to be there if they find a folder or a stamp.
MAY_BE_TRUSTED = ["names/all", "kept/a", "logo"]
PATHS = st.sampled_from(
    [
        *("packages/lib/src/a.txt", "packages/lib/src/sub/b.txt", "packages/lib/.env.local"),
        *("packages/app/src/a.txt", "packages/app/optional/c.txt", "packages/app/README.md"),
        *MAY_BE_SKIPPED,
        *("common/x", "common/deep/y", "other/x"),
    ]
)
TEXTS = st.sampled_from(["1", "2", "# 1\n1", "other"])
CACHE = "node_modules/.cache"
STEPS = {
    "undeclared": "cat ../../common/x .env.local",
    "absent": "test -e optional/c.txt && echo there",
    "lists": "ls src ../../common",
    "walks": "find src ../../common | sort",
    "link": "cat ../../link/x; readlink ../../link",
    "cd": "cd ../../common; cd deep; cat y ../../other/x",
    "renames": 'T=$(mktemp -d -p .); cp -R src $T/a && mv $T/a $T/b; (cd $T; cat b/*); rm -r "$T"',
    "forks": "(cat src/sub/b.txt | tr 1 2) & wait",
    "by name": 'cat "../../$(cat src/a.txt)/x"',
    "upstream": "ls ../lib/dist; cat ../lib/dist/code",
    # Each of these skips work when it finds its own earlier output or cache.
    "if absent": "[ -f dist/image ] || cat assets/image > dist/image 2>&1",
    "no folder": "[ -d dist/names ] || { mkdir dist/names; ls names > dist/names/all 2>&1; }",
    "cached": f"[ -f {CACHE}/t ] || {{ mkdir -p {CACHE}; cat assets/rules > {CACHE}/t 2>&1; }};"
    f" cat {CACHE}/t",
    "stamped": "[ -f dist/stamp ] || { mkdir -p dist/kept; cat assets/font > dist/kept/a 2>&1;"
    " : > dist/kept/b; : > dist/stamp; }",
    "stamped in a cache": f"[ -f {CACHE}/s ] || {{ cat assets/logo > dist/logo 2>&1;"
    f" mkdir -p {CACHE}; : > {CACHE}/s; }}",
    "by time": "[ dist/main -nt assets/main ] || cat assets/main assets/header > dist/main 2>&1",
}
MADE = [f"packages/{each}/{name}" for each in NAMES for name in ("dist", "node_modules")]
SOME_STEPS = st.lists(st.sampled_from(sorted(STEPS)), min_size=1, max_size=7, unique=True)
FORMS = st.sampled_from(["unwiped", "auto", "wiped"])


def command(steps):
    each = (f"({STEPS[step]}) > 'dist/{step}' 2>&1" for step in steps)
    return "; ".join(["mkdir -p dist", "grep -hv '#' src/a.txt > dist/code 2>&1", *each, "true"])


class Builds(History):
    def __init__(self):
        super().__init__()
        need_observing()
        self.ws.package("lib"), self.ws.package("app", deps=["lib"])
        self.ws.settings(observe=True), self.ws.write("common/deep/y", "0")
        for path in MAY_BE_SKIPPED:
            self.ws.write(path, "0")
        self.commands, self.forms = {}, {}
        #: Whether outputs or caches may be there that no recorded run made.
        self.disturbed = False

    @initialize(lib=FORMS, app=FORMS)
    def begin(self, lib, app):
        self.configure("lib", sorted(STEPS), lib), self.configure("app", sorted(STEPS), app)
        self.ws.build()

    def finish(self):
        if self.commands:
            self.build("1")

    @rule(package=st.sampled_from(["lib", "app"]), steps=SOME_STEPS, form=FORMS)
    def configure(self, package, steps, form):
        steps = [step for step in steps if (package, step) != ("lib", "upstream")]
        self.commands[package] = text = command(steps)
        self.forms[package] = form
        task = auto(text, ["^build"]) if form == "auto" else cached(text, [], deps=["^build"])
        if form == "unwiped":
            task["cache"]["outputs"]["wipe"] = False
        self.ws.configure(package, {"build": task})
        # What another config left is no output of this one, and only a wipe would remove it.
        self.wait_for_orphans()
        shutil.rmtree(self.ws / f"packages/{package}/dist", ignore_errors=True)

    @rule(path=PATHS, text=TEXTS, backdate=st.booleans())
    def edit(self, path, text, backdate):
        before = (self.ws / path).stat().st_mtime_ns if (self.ws / path).exists() else 0
        self.ws.write(path, text)
        if backdate:
            os.utime(self.ws / path, ns=(before, before))

    @rule(path=st.sampled_from(MAY_BE_SKIPPED), text=TEXTS)
    def edit_what_a_tool_may_skip_and_build(self, path, text):
        self.edit(path, text, backdate=False), self.build("1")

    @rule(package=st.sampled_from(NAMES), name=st.sampled_from(MAY_BE_TRUSTED), text=TEXTS)
    def delete_an_output_and_edit_and_build(self, package, name, text):
        self.wait_for_orphans()
        (self.ws / f"packages/{package}/dist/{name}").unlink(missing_ok=True)
        self.edit(f"packages/{package}/src/a.txt", text, backdate=False), self.build("1")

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

    @rule(folders=st.sets(st.sampled_from(MADE), min_size=1))
    def remove(self, folders):
        self.wait_for_orphans()
        for folder in folders:
            shutil.rmtree(self.ws / folder, ignore_errors=True)

    @rule()
    def check_out_afresh_with_the_cache(self):
        state = ("records", "sets", "journals", "remains", "unfinished")
        self.remove([*MADE, *(f".vx/{name}" for name in state)])

    @rule(
        where=st.sampled_from(["packages/*/dist/*", ".vx/cache/*.zst", ".vx/[rs]*/*"]),
        pick=st.integers(0, 9),
        delete=st.booleans(),
    )
    def damage(self, where, pick, delete):
        self.wait_for_orphans()
        if files := sorted(path for path in self.ws.root.glob(where) if path.is_file()):
            path, self.disturbed = files[pick % len(files)], True
            path.unlink() if delete else path.write_bytes(path.read_bytes()[:-1] + b"?")
            # To an `auto` task, an output that was edited, or that no record knows, is an input.
            for package in (name for name, form in self.forms.items() if form == "auto"):
                self.remove([f"packages/{package}/dist/names"])
                for name in ("image", "main", "stamp"):
                    (self.ws / f"packages/{package}/dist/{name}").unlink(missing_ok=True)

    @rule(after_ms=st.integers(0, 400), everything=st.booleans())
    def kill(self, after_ms, everything):
        self.disturbed = True
        self.kill_after(after_ms, everything, "ninja")

    def is_in_doubt(self):
        records = (storage.load(str(path)) or {} for path in self.ws.root.glob(".vx/records/*"))
        return any((each.get("trace") or {}).get("doubt") for each in records)

    @rule(ahead=st.sampled_from("01"))
    def build(self, ahead):
        self.wait_for_orphans(), self.ws.ninja(env={"VX_RESTORE_AHEAD": ahead})
        if self.is_in_doubt():  # so the declared inputs apply, and these tasks declare none
            assert self.disturbed
            self.remove(MADE), self.ws.ninja(env={"VX_FORCE": "1"})
        clean = self.ws.clone("clean")
        try:
            script = (f"(cd {each}; rm -rf node_modules; {self.commands[each]})" for each in NAMES)
            clean.run("/bin/sh", "-c", "; ".join(script), cwd="packages")
            assert sources_and_outputs(self.ws) == sources_and_outputs(clean)
        finally:
            shutil.rmtree(clean.root)
        assert self.ws.ninja().ran == []


def sources_and_outputs(ws):
    return {
        path: each for path, each in tree(ws / "packages").items() if "node_modules" not in path
    }


test_every_build_is_as_a_clean_one = explored(Builds)


@pytest.mark.repeat
def test_it_finds_the_short_traces_that_a_release_believed():
    assert "assert sources_and_outputs" in fault_in(Builds, "72c0bd7")
