"""Random histories of a small workspace. Whatever happened, a build that succeeds is right.

`scripts/test --hypothesis-profile=long tests/guarantees` digs deeper.
"""

import os
import shutil

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import rule

from histories import History
from rig import cached, plain, tree

PACKAGES = st.sampled_from(["lib", "source-only", "app"])
FILES = st.sampled_from(["a.txt", "b.txt", "sub/c.txt"])
TEXTS = st.sampled_from(["1", "2", "33"])
LINKS = st.sampled_from([None, "../../../common", "../../source-only/src", "../../../common/x"])
RULES = st.lists(
    st.sampled_from(
        [".env*", ".env.local", "*.local", "content/", "/packages/*/content/*", "*.md", "site"]
    ),
    unique=True,
    max_size=3,
)
AIMED_AT = ["packages/lib/.env.local", "packages/lib/content/post.md", "common/x", "common/deep/y"]
TARGETS = ("build", "site")
# Each command in the order of a clean build. `gen` has no cache, and `source-only` no tasks.
# The two `site` tasks write into one folder, and each declares all of it.
COMMANDS = {
    ("lib", "build"): "mkdir -p dist; cp -RL src/. dist/; echo ${MODE-unset} $FLAG > dist/mode;"
    " cat .env.local content/* > dist/aimed",
    ("app", "gen"): "echo ${SEED-} > src/gen.txt",
    ("app", "build"): "mkdir -p dist; cp -R src dist/own; cp -R ../lib/dist dist/lib;"
    " cp -R ../source-only/src dist/so",
    ("lib", "site"): "mkdir -p ../../site; cat src/*.txt /dev/null 2>&1 | cat > ../../site/lib",
    ("app", "site"): "mkdir -p ../../site; ls src > ../../site/app",
}


class Builds(History):
    def __init__(self):
        super().__init__()
        self.ws.package("lib"), self.ws.package("source-only", deps=["lib"])
        self.ws.package("app", deps=["source-only"])
        for path in AIMED_AT:
            self.ws.write(path, "0")
        self.configure("1", True)
        self.ws.build(*TARGETS)
        self.forgot = False

    def finish(self):
        self.build("1")

    @rule(flag=TEXTS, wipe=st.booleans())
    def configure(self, flag, wipe):
        self.flag, self.unwiped = flag, not wipe

        def site(package, deps):
            task = cached(COMMANDS[package, "site"], outputs=[], deps=deps)
            task["cache"]["outputs"] |= {"workspaceFiles": ["site/**"], "wipe": wipe}
            return task

        env = {"passThrough": ["MODE"], "define": {"FLAG": flag}}
        inputs = ["src/**", ".env*", "content/**"]
        build = cached(COMMANDS["lib", "build"], inputs, env=["MODE"], run={"env": env})
        self.ws.configure("lib", {"build": build, "site": site("lib", [])})
        gen = plain(COMMANDS["app", "gen"], env={"passThrough": ["SEED"]})
        build = cached(COMMANDS["app", "build"], deps=["gen", "^build"])
        self.ws.configure("app", {"gen": gen, "build": build, "site": site("app", ["gen"])})

    @rule(rules=RULES)
    def ignore(self, rules):
        self.ws.write(".gitignore", "\n".join(["dist/", "build.ninja", *rules]))

    @rule(path=st.sampled_from(AIMED_AT), text=TEXTS)
    def edit_what_is_ignored_or_linked(self, path, text):
        self.ws.write(path, text)

    @rule(to=LINKS)
    def link(self, to):
        link = self.ws / "packages/lib/src/link"
        link.unlink(missing_ok=True)
        if to:
            link.symlink_to(to)

    @rule()
    def check_out_afresh_with_the_cache(self):
        self.ws.wait_for_orphans()
        for folder in ("site", "packages/lib/dist", "packages/app/dist", ".vx/records", ".vx/sets"):
            shutil.rmtree(self.ws / folder, ignore_errors=True)
        self.forgot = True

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
        self.ws.wait_for_orphans()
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
        self.kill_after(after_ms, everything, "ninja", *TARGETS)

    @rule(ahead=st.sampled_from("01"))
    def build(self, ahead):
        self.ws.ninja(*TARGETS, env={"VX_RESTORE_AHEAD": ahead})
        clean = self.ws.clone("clean")
        clean.remove("site")
        try:
            env = {name: self.ws.env.get(name) for name in ("MODE", "SEED")} | {"FLAG": self.flag}
            for (package, _), command in COMMANDS.items():
                clean.run("sh", "-c", command, cwd=f"packages/{package}", env=env)
            for folder in ("packages", "site"):
                assert tree(self.ws / folder) == tree(clean / folder)
        finally:
            shutil.rmtree(clean.root)
        # Without its record, `gen` changing gen.txt cannot be told from a person doing so, and
        # its dependents are rightly not saved that once. Nor can a change to an unwiped output
        # that was there before its task was seen to create it.
        unsure = ["app#build", "app#site"] * self.forgot + ["app#site", "lib#site"] * self.unwiped
        again = self.ws.ninja(*TARGETS).ran
        assert set(again) <= {"app#gen", *unsure}
        assert again == ["app#gen"] or self.ws.ninja(*TARGETS).ran == ["app#gen"]
        self.forgot = False


TestBuilds = Builds.TestCase
pytestmark = pytest.mark.timeout(3600)
