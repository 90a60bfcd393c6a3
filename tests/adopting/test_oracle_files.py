"""Random files, ignore rules, links and globs, put to the real Turborepo."""

import json
import os
import re
import shlex

import pytest
from hypothesis import event, given, note, settings
from hypothesis import strategies as st

import oracle
from oracle import by_id
from rig import tree

pytestmark = pytest.mark.timeout(3600)

LIB, APP, INNER = "packages/lib", "packages/app", "packages/app/inner"
FILES = [
    *("x.ts", "X.TS", "y.md", "LICENSE", ".env", ".env.local", ".env.test.local", "a b.js", "é.js"),
    *(
        "src/a.ts",
        "src/a.test.ts",
        "src/b.js",
        "src/i.log",
        "src/.hid",
        "src/sub/c.ts",
        "srcx/d.ts",
    ),
    *(
        "src/gen/g.ts",
        "src/dist/e.js",
        "content/p.md",
        "content/deep/q.md",
        "docs/r.txt",
        "dist/o.js",
    ),
    *("app/[id]/p.ts", "app/i/p.ts", "app/(g)/p.ts", "$x.ts", "node_modules/m/i.js"),
    *("src/node_modules/n.js", "src/__pycache__/p", "x.tsbuildinfo"),
]
SHARED = ["top.json", ".env", ".gitattributes", "shared/s.ts", "shared/i.log", "shared/sub/t.ts"]
EVERYWHERE = [*SHARED, "node_modules/.prisma/x", *(f"{p}/{f}" for p in (LIB, APP) for f in FILES)]
RULES = [
    *(
        ".env*",
        ".env.local",
        ".env*.local",
        "*.local",
        "*.log",
        "dist",
        "dist/",
        "/dist",
        "**/gen/",
    ),
    *("content/*", "/content/*", "content/**", "!content/p.md", "*.md", "src/sub/*.ts", "!.env"),
    *("node_modules", "shared", "\\$x.ts", "sub"),
]
LINKS = {
    f"{APP}/src/ld": "../../../shared",
    f"{APP}/src/lf": "../../../top.json",
    f"{APP}/public": "../lib/dist",
    f"{APP}/src/broken": "nowhere",
    f"{APP}/src/up": "..",
    f"{APP}/src/out": "../../../../outside",
    f"{LIB}/src/ld": "../../app/docs",
    "shared/back": "../packages/app/src",
}
GLOBS = [
    *("**", "**/*", "*", ".", "src", "src/", "src/*", "src/**", "src/**/", "./src/**/*.ts", "src*"),
    *("**/*.ts", "src/**.ts", "**.md", "src**", "*.{ts,md}", "*.{ts}", "{src/sub,docs}/**", "?.ts"),
    *(
        "{x.ts,src/*.js}",
        "*.[jt]s",
        "[!x].*",
        "[^x].*",
        "[x].ts",
        "(?i)*.ts",
        "$.ts",
        "src/../x.ts",
    ),
    *("app/\\[id\\]/**", "app/\\(g\\)/**", ".env*", ".env.*", "**/.env.*local", ".env", "LICENSE"),
    *("content/**", "x.ts", "src/a.ts", "src/*/s.ts", "src/ld/**", "dist/**", "node_modules/m/**"),
    *("../lib/src/**", "../*/x.ts", "../../shared", "../../node_modules/.prisma/x", "inner/**"),
    *(
        "$TURBO_ROOT$/*.json",
        "$TURBO_ROOT$/shared/**",
        "$TURBO_ROOT$/**/*.ts",
        "../../../outside/*",
    ),
]
BROADER = {
    "**/sub": oracle.FOLDERS,
    "{src,docs}": oracle.FOLDERS,
    "s*/": oracle.FOLDERS,
    "app/[id]/**": oracle.AS_WRITTEN,
}
# A plain path wins over an exclusion of itself. There, only if it is a file.
NAMES_SRC, EXCLUDES_SRC = r'"src/?"', r'"!(\*|src/?|(.{12}/packages/app/)?src/\*\*)"'
EXCLUSIONS = [
    *(
        "!**/*.md",
        "!**/*.test.ts",
        "!*.ts",
        "!x.ts",
        "!LICENSE",
        "!src",
        "!src/",
        "!src/**",
        "!src/*",
    ),
    *(
        "!src/gen/**",
        "!src/s*",
        "!**/sub",
        "!**/sub/**",
        "!docs",
        "!./docs/",
        "!.env*",
        "!.env",
        "!*",
    ),
    *("!app/[id]/**", "!**/*.{js,log}", "!inner/**", "!$TURBO_ROOT$/shared/sub/**", "!../lib/x.ts"),
    *("!$TURBO_ROOT$/**/*.log", "!$TURBO_ROOT$/packages/app/src/**", "!$TURBO_ROOT$/top.json"),
]
GLOBAL = [
    "top.json",
    ".env*",
    "**/.env.*local",
    "shared",
    "shared/**",
    "*/*/y.md",
    "!shared/sub",
    "!**/*.log",
]


def some(choices, most, least=0):
    return st.lists(st.sampled_from(choices), min_size=least, max_size=most, unique=True)


def globs(draw):
    return draw(st.permutations(draw(some([*GLOBS, *BROADER], 3)) + draw(some(EXCLUSIONS, 2))))


def definition(draw, runs=True):
    listed, default = globs(draw), draw(st.booleans())
    inputs = ["$TURBO_DEFAULT$"] * default + listed
    form = draw(st.sampled_from(["plain"] * 5 + ["startup", "jit"]))
    if form == "startup":
        inputs = [{"mode": "startup", "globs": listed, "withDefaults": default}]
    elif form == "jit" and runs:
        inputs.append({"mode": form, "globs": globs(draw), "withDefaults": draw(st.booleans())})
    return {"inputs": inputs, "outputs": draw(some(["dist/**"], 1))}


def populate(ws, draw):
    """Some files are committed, some of those though ignored, and some are not."""
    absent = set(draw(some(EVERYWHERE, 6)))
    present = [
        path for path in [*EVERYWHERE, f"{INNER}/x.ts", "../outside/o"] if path not in absent
    ]
    for path in present:
        ws.write(path, "#0\n")
    for link in draw(some(sorted(LINKS), 3)):
        (ws / link).symlink_to(LINKS[link])
    ws.write(".gitignore", "\n".join([".turbo", "build.ninja", *draw(some(RULES, 4))]))
    for folder in draw(some([APP, LIB, f"{APP}/src"], 2)):
        ws.write(f"{folder}/.gitignore", "\n".join(draw(some(RULES, 3))))
    ws.git("init", "-q"), ws.git("add", "-A")
    if forced := draw(some([path for path in present if path[:3] != "../"], 5)):
        ws.git("--literal-pathspecs", "add", "-f", *forced)
    if untracked := draw(some(EVERYWHERE, 5)):
        ws.git("--literal-pathspecs", "rm", "-q", "--cached", "--ignore-unmatch", *untracked)
    ws.git("commit", "-qm", "state")
    return present


def real(ws, path):
    """From the root, with no link among its folders."""
    folder, name = os.path.split(ws / path)
    return os.path.relpath(os.path.join(os.path.realpath(folder), name), ws.root)


class Comparison:
    def __init__(self, ws, task, deferred):
        summary = ws.theirs(task)
        self.ws, self.task, self.dry = ws, task, by_id(summary)
        self.rows = self.dry | (by_id(ws.their_run(task)) if deferred else {})
        self.tasks = [task, *sorted(oracle.above(self.rows, task))]
        self.tracked = set(ws.git("ls-files", "-z").split("\0"))
        self.shared = set(summary["globalCacheInputs"]["files"])
        shown = {each: json.loads(ws.vxgen("show", each, "--json").stdout) for each in self.tasks}
        self.ours = {each: {real(ws, path) for path in shown[each]["inputs"]} for each in shown}
        self.outputs = {each: set(shown[each]["outputs"]) for each in shown}
        self.config = {each: shown[each]["config"] for each in shown}

    def theirs(self, task):
        row = self.rows[task]
        return {real(self.ws, os.path.join(row["directory"], path)) for path in row["inputs"]}

    def why_left_out(self, task, path):
        parts = set(path.split("/"))
        if path in self.outputs[task]:
            return oracle.OWN_OUTPUTS
        if path.endswith(".tsbuildinfo") or parts & {".git", ".vx", ".turbo", "build.ninja"}:
            return oracle.TOOL_STATE
        installed = path.startswith(
            ("node_modules/", f"{self.rows[task]['directory']}/node_modules/")
        )
        spelled = "node_modules" in json.dumps(self.config[task]) and (
            "/m/" in path or ".prisma" in path
        )
        if parts & {"node_modules", "__pycache__"} and (installed or path not in self.tracked):
            return None if spelled and path in self.spelled_out(task) else oracle.TOOL_STATE
        return None

    def spelled_out(self, task):
        listed, row = json.dumps(self.rows[task]["resolvedTaskDefinition"]), self.rows[task]
        named = {"node_modules/m/**": f"{row['directory']}/node_modules/m/i.js"}
        named["node_modules/.prisma/x"] = "node_modules/.prisma/x"
        return {path for glob, path in named.items() if glob in listed and '"!*"' not in listed}

    def missed(self):
        """What Turborepo hashes, and we do not."""
        ours = set().union(*self.ours.values())
        pairs = [(task, path) for task in self.tasks for path in self.theirs(task)]
        pairs += [(self.task, real(self.ws, path)) for path in self.shared]
        return {
            path for task, path in pairs if path not in ours and not self.why_left_out(task, path)
        }

    def why_taken(self, task, path, drawn):
        row = self.rows[task]
        behind_links = [
            os.path.realpath(self.ws / each)
            for each in self.ours[task]
            if (self.ws / each).is_symlink()
        ]
        manifest = os.path.join(row["directory"], "package.json")
        if path in (manifest, "package.json", "package-lock.json", ".gitattributes"):
            return oracle.ALWAYS
        if (self.ws / path).is_symlink() or any(
            (self.ws / path).resolve().is_relative_to(each) for each in behind_links
        ):
            return oracle.LINKS
        if "cache" not in self.config[task] and path.startswith(row["directory"]):
            return oracle.NOT_CACHED
        if broader := [why for glob, why in BROADER.items() if json.dumps(glob) in drawn]:
            return broader[0]
        if "/src/" in path and re.search(NAMES_SRC, drawn) and re.search(EXCLUDES_SRC, drawn):
            return oracle.FOLDERS
        if path.startswith(row["directory"]) and self.matches_nothing(task, drawn):
            return oracle.NO_MATCH
        return None

    def matches_nothing(self, task, drawn):
        """Turborepo found nothing in the package beyond what it always takes."""
        row = self.dry[task]  # without what is deferred
        near = (
            path for path in row["inputs"] if not path.startswith("../")
        )  # a link may lead back
        own = {real(self.ws, os.path.join(row["directory"], path)) for path in near}
        always = {os.path.join(row["directory"], name) for name in ("package.json", "turbo.json")}
        listed = json.loads(drawn).get("global", {}).get("inputs", ())
        from_outside = {"$TURBO_ROOT$/**/*.ts": "**/*.ts", "../*/x.ts": "packages/*/x.ts"}
        listed = [*listed, *(glob for each, glob in from_outside.items() if each in drawn)]
        for glob in (each for each in listed if each[0] != "!"):
            always.update(str(each.relative_to(self.ws.root)) for each in self.ws.root.glob(glob))
        inside = (path for path in own - always if path.startswith(row["directory"]))
        return all(self.why_left_out(task, path) for path in inside)

    def extra(self, drawn):
        """What we hash, and Turborepo was told to leave out."""
        theirs = {real(self.ws, path) for path in self.shared}.union(*map(self.theirs, self.tasks))
        pairs = [(task, path) for task in self.tasks for path in self.ours[task] - theirs]
        reasons = {(task, path): self.why_taken(task, path, drawn) for task, path in pairs}
        for why in set(reasons.values()):
            event(f"differs: {why}")
        return {pair for pair, why in reasons.items() if not why}


@settings(max_examples=settings().max_examples * 2)
@given(st.data())
def test_the_same_files_are_hashed(data):
    draw = data.draw
    with oracle.repo() as ws:
        lib = {
            "name": "lib",
            "version": "1.0.0",
            "scripts": dict.fromkeys(draw(some(["build"], 1)), "true"),
        }
        app = {"name": "app", "dependencies": {"lib": "*"}, "scripts": {"build": "true"}}
        inner = {INNER: {"name": "inner"}} if draw(st.integers(0, 3)) == 3 else {}
        ws.manifests({LIB: lib, APP: app} | inner, scripts={"check": "true"})
        task, upstream = (
            definition(draw),
            definition(draw, lib["scripts"]) | {"cache": draw(st.booleans())},
        )
        asked = draw(st.sampled_from(["app#build"] * 5 + ["//#check"]))
        tasks = {"build": task | {"dependsOn": draw(some(["^build"], 1))}, "lib#build": upstream}
        config = {"tasks": tasks | {"//#check": task} if asked[0] == "/" else tasks}
        if draw(st.integers(0, 3)) == 3:
            config |= {
                "global": {"inputs": draw(some(GLOBAL, 3))},
                "futureFlags": {"globalConfiguration": True},
            }
        else:
            config["globalDependencies"] = draw(some(GLOBAL, 2))
        ws.write("turbo.json", config)
        if asked[0] != "/" and draw(st.integers(0, 3)) == 3:
            own = {"inputs": draw(some(["$TURBO_EXTENDS$"], 1)) + globs(draw)}
            config[APP] = {"extends": ["//"], "tasks": {"build": own}}
            ws.write(f"{APP}/turbo.json", config[APP])
        drawn = json.dumps(config)
        note(drawn)
        present = populate(ws, draw)
        both = Comparison(ws, asked, deferred='"jit"' in drawn)
        before = ws.ours(asked)[asked]["key"]
        assert both.missed() == set()
        assert both.extra(drawn) == set()

        # Those lists are what each says it hashes. Real edits show that it does.
        hashed = {
            path
            for each in both.tasks
            for path in both.theirs(each)
            if not both.why_left_out(each, path)
        }
        counted = set().union(*both.ours.values(), *both.outputs.values())
        counted |= {os.path.relpath(os.path.realpath(ws / path), ws.root) for path in counted}
        for path in set(present) - counted:
            ws.write(path, "#1\n")
        assert ws.ours(asked)[asked]["key"] == before
        candidates = sorted(hashed.intersection(present))
        for path in draw(some(candidates, 2, 1)) if candidates else ():
            ws.write(path, "#2\n") if draw(st.booleans()) else ws.remove(path)
            before, last = ws.ours(asked)[asked]["key"], before
            assert before != last, path


MADE = [
    *("x.js", "dist/o.js", "dist/o.map", "dist/.h", "dist/sub/p.js", "dist/cache/c", "distx/r.js"),
    *("dist/node_modules/n.js", "lib/dist/z.js", "out/[id]/a", "out/i/a", "inner/dist/i.js"),
    *("../../site/s.js", "../../site/sub/t.js", "../lib/gen/g.js"),
]
MADE_LINKS = {
    "dist/l": "o.js",
    "dist/ld": "sub",
    "dist/pg": "../../../node_modules/pg",
    "dist/no": "no.js",
}
OUTPUTS = [
    *("dist", "dist/", "dist/**", "./dist/**/*", "dist/*", "dist*", "dist**", "dist/**.js", "*.js"),
    *("**/*.js", "dist/**/*.js", "**/dist/**", "{dist,out}/**", "dist/o.{js,map}", "dist/o.js"),
    *("out/\\[id\\]/**", "inner/dist/**", "../../site/**", "$TURBO_ROOT$/site", "../lib/gen/*"),
    *("$TURBO_ROOT$/packages/*/dist/**", "(?i)DIST/*.JS"),
]
BROADER_OUTPUTS = {
    "**/dist": oracle.FOLDERS,
    "{dist,distx}": oracle.FOLDERS,
    "out/[id]/**": oracle.AS_WRITTEN,
}
NOT_OUTPUTS = [
    *("!dist/cache/**", "!dist/cache", "!dist/s*", "!dist/*", "!**/*.map", "!dist/o.js", "!dist"),
    *("!$TURBO_ROOT$/site/sub/**", "!$TURBO_ROOT$/**/*.js", "!**/node_modules/**", "!out/[id]/**"),
]


@given(
    wanted=some([*OUTPUTS, *BROADER_OUTPUTS], 4, 1),
    unwanted=some(NOT_OUTPUTS, 2),
    nested=st.booleans(),
)
def test_a_restore_brings_back_the_same_files(wanted, unwanted, nested):
    steps = [f'mkdir -p "$(dirname {f})"; echo {f} > {f}' for f in map(shlex.quote, MADE)]
    steps += [f"ln -s {target} {link}" for link, target in MADE_LINKS.items()]
    with oracle.repo() as ws:
        ws.write("../make", "\n".join([*steps, "chmod +x x.js dist/o.js; touch ../../../ran"]))
        app = {"name": "app", "scripts": {"build": "sh ../../../make"}}
        ws.manifests(
            {APP: app, LIB: {"name": "lib"}} | ({INNER: {"name": "inner"}} if nested else {})
        )
        ws.write("turbo.json", {"tasks": {"app#build": {"outputs": unwanted + wanted}}})
        ws.write(".gitignore", "*.js\ndist*\nout\nsite\n.turbo\nbuild.ninja\n")
        ws.commit()
        ws.theirs("build")
        restored = []
        for run in (ws.turbo, ws.vxgen):
            for _ in ("run", "restore"):
                (ws / "../ran").unlink(missing_ok=True)
                ws.git("clean", "-qfdx", "packages", "site")
                done = run("run", "build")
            assert not (ws / "../ran").exists(), done.text
            found = {**tree(ws / "packages"), **tree(ws / "site")}
            restored.append(
                {p: e for p, e in found.items() if e[1] is not None and ".turbo" not in p}
            )
        theirs, ours = restored
        assert theirs.items() - ours.items() == set()
        named_twice = "!dist" in unwanted and {"dist", "dist/"}.intersection(wanted)
        assert ours == theirs or BROADER_OUTPUTS.keys() & wanted or named_twice


def test_a_global_exclusion_skips_a_package_without_the_script():
    with oracle.repo() as ws:
        app = {"name": "app", "dependencies": {"lib": "*"}, "scripts": {"build": "true"}}
        ws.manifests({LIB: {"name": "lib", "version": "1.0.0"}, APP: app})
        root = {"global": {"inputs": ["!**/*.log"]}, "futureFlags": {"globalConfiguration": True}}
        ws.write("turbo.json", {"tasks": {"build": {"dependsOn": ["^build"]}}, **root})
        ws.write(f"{LIB}/i.log"), ws.commit()
        both = Comparison(ws, "app#build", deferred=False)
        assert f"{LIB}/i.log" in both.theirs("lib#build") & both.ours["lib#build"]


def test_a_root_task_takes_a_path_that_climbs_out_as_one_from_the_root():
    with oracle.repo() as ws:
        ws.manifests({APP: {"name": "app"}}, scripts={"check": "true"})
        ws.write("turbo.json", {"tasks": {"//#check": {"inputs": ["../../top.json", "a"]}}})
        ws.write("top.json"), ws.write("a"), ws.commit()
        both = Comparison(ws, "//#check", deferred=False)
        assert "top.json" in both.theirs("//#check") & both.ours["//#check"]


def test_a_class_of_one_letter_is_a_plain_path_and_wins_over_an_exclusion():
    with oracle.repo() as ws:
        ws.manifests({APP: {"name": "app", "scripts": {"build": "true"}}})
        ws.write("turbo.json", {"tasks": {"build": {"inputs": ["!*.ts", "[x].ts", "**/*"]}}})
        ws.write(f"{APP}/x.ts"), ws.write(f"{APP}/y.md"), ws.commit()
        both = Comparison(ws, "app#build", deferred=False)
        assert f"{APP}/x.ts" in both.theirs("app#build") & both.ours["app#build"]


@pytest.mark.parametrize("scripts", [{}, {"build": "true"}])
def test_committed_outputs_count_though_the_inputs_exclude_them(scripts):
    with oracle.repo() as ws:
        app = {"name": "app", "dependencies": {"lib": "*"}, "scripts": {"build": "true"}}
        ws.manifests({LIB: {"name": "lib", "version": "1.0.0", "scripts": scripts}, APP: app})
        lib = {"inputs": ["$TURBO_DEFAULT$", "!dist/**"], "outputs": ["dist/**"], "cache": False}
        ws.write("turbo.json", {"tasks": {"build": {"dependsOn": ["^build"]}, "lib#build": lib}})
        ws.write(f"{LIB}/dist/o.js"), ws.commit()
        ws.write(".gitignore", "dist"), ws.write(f"{LIB}/dist/new.js")
        both = Comparison(ws, "app#build", deferred=False)
        for found in (both.theirs("lib#build"), both.ours["lib#build"]):
            assert [path for path in found if "/dist/" in path] == [f"{LIB}/dist/o.js"]
