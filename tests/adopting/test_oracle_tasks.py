"""Random task graphs and variable lists, put to the real Turborepo.

`scripts/test --hypothesis-profile=long tests/adopting/test_oracle_*.py` digs deeper.
"""

import re

import pytest
from hypothesis import given, note, settings
from hypothesis import strategies as st

import oracle
from oracle import by_id, order
from rig import REPO

pytestmark = pytest.mark.timeout(3600)

PACKAGES, NAMES = ["a", "b", "@s/c", "d"], ["gen", "build", "test"]
RANGES = [
    *("*", "", "1.2.3", "^1.0.0", "~1.2", "1.x", ">=1 <2", "^v1.2.0", "=1.2.3", "1.0.0 - 1.5.0"),
    *("^2", "<1 || >=1.2.3", "latest", "workspace:*", "workspace:^", "npm:^1.2.3", "^1.2.3-rc.0"),
]
FIELDS = ["dependencies", "devDependencies", "optionalDependencies", "peerDependencies"]


def some(choices, most, least=0):
    return st.lists(st.sampled_from(choices), min_size=least, max_size=most, unique=True)


def flags(draw):
    """Less those that need another toolchain, or another shape of the file."""
    known = oracle.schema("FutureFlags")["properties"]
    plain = [name for name in known if not name.startswith(("experimental", "globalConf"))]
    return dict.fromkeys(draw(some(sorted(plain), 4)), True)


def definition(draw, name, package=None):
    """It depends only on what is earlier in the lists, so that few graphs have a cycle."""
    earlier = NAMES[: NAMES.index(name)]
    others = [f"{each}#{task}" for each in ["//", *PACKAGES] for task in earlier]
    choices = [f"^{name}", f"^{name}", *earlier, *(f"^{each}" for each in earlier + others[1:2])]
    found = (
        {"dependsOn": list(dict.fromkeys(draw(some(choices, 2)) + draw(some(others, 1))))}
        if earlier
        else {"dependsOn": draw(some(choices, 1))}
    )
    if package:
        found = draw(
            st.sampled_from(
                [
                    found,
                    {},
                    {"dependsOn": ["$TURBO_EXTENDS$", *found["dependsOn"]]},
                    {"extends": False},
                    {"extends": False, "description": "off"},
                    {"extends": False, "outputLogs": "none"},
                    {"extends": False} | found,
                ]
            )
        )
    return found


@settings(max_examples=settings().max_examples * 4)
@given(st.data())
def test_the_same_tasks_in_the_same_order(data):
    draw, packages = data.draw, {}
    with oracle.repo() as ws:
        configured = []
        for at, name in enumerate(PACKAGES):
            folder, scripts = f"packages/{name[-1]}", draw(some(NAMES, 3, 1))
            version = draw(st.sampled_from(["1.2.3", "1.2.3", "2.0.0", "1.2.3-rc.1"]))
            manifest = {"name": name, "version": version, "scripts": dict.fromkeys(scripts, "true")}
            for dep in draw(some(PACKAGES[:at], 2, 1)) if at else ():
                wanted = manifest.setdefault(draw(st.sampled_from(FIELDS)), {})
                wanted[dep] = draw(st.sampled_from(RANGES))
            packages[folder] = manifest
            if draw(st.booleans()):
                parents = draw(some(configured, 2)) if configured else []
                tasks = {task: definition(draw, task, name) for task in draw(some(NAMES, 2))}
                file = draw(st.sampled_from(["turbo.json", "turbo.jsonc"]))
                ws.write(f"{folder}/{file}", {"extends": ["//", *parents], "tasks": tasks})
                note(f"{name}: {parents} {tasks}")
                configured.append(name)
        root = {"scripts": dict.fromkeys(draw(some(NAMES, 2)), "true")}
        ws.manifests(packages, **root, devDependencies=dict.fromkeys(draw(some(["a"], 1)), "*"))
        tasks = {name: definition(draw, name) for name in NAMES}
        for owner in ["//", *draw(some(PACKAGES, 2))]:
            names = NAMES if owner == "//" else draw(some(NAMES, 2))
            tasks |= {f"{owner}#{name}": definition(draw, name) for name in names}
        ws.write("turbo.json", {"tasks": tasks, "futureFlags": flags(draw)})
        note(f"{packages}\n{root}\n{ws.read('turbo.json')}")
        asked = draw(some(NAMES, 2, 1))
        theirs = order(by_id(ws.theirs(*asked)))
        assert order(ws.ours(*asked)) == theirs


VARIABLES = ["A", "A_1", "A_2", "B_1", "B_A", "A*", "!A", "CI", "TZ", "NODE_OPTIONS_", "GITHUB_SHA"]
PATTERNS = [
    *("A", "A_1", "A*", "A_*", "*_1", "*A*", "B_*A", "*", "A\\*", "\\!A", "a_1", "A_?", "[A]"),
    *("!A_1", "!A*", "!*_1", "!CI", "!GITHUB_*", "!VERCEL_*", "!NEXT_PUBLIC_*", "!*PUBLIC*"),
]
# Turborepo's own list, and some that people expect to find in it.
BUILT_IN = """USER LANG LC_ALL SHELL XDG_RUNTIME_DIR XDG_DATA_HOME XAUTHORITY DISPLAY TMP TEMP TMPDIR
DBUS_SESSION_BUS_ADDRESS COREPACK_X LIBPATH DYLD_FALLBACK_LIBRARY_PATH COLORTERM TERM TERM_PROGRAM
WINDIR ProgramFiles VSCODE_X DOCKER_X BUILDKIT_X COMPOSE_X JB_IDE_X JB_INTERPRETER TURBO_X NEXT_X
_JETBRAINS_TEST_RUNNER_RUN_SCOPE_TYPE VERCEL_X USE_OUTPUT_FOR_EDGE_FUNCTIONS __NIXOS_X NIX_X RUNNER_X
APPDATA LOCALAPPDATA PROGRAMDATA SYSTEMROOT SYSTEMDRIVE USERPROFILE HOMEDRIVE HOMEPATH PNPM_HOME
PATHEXT NO_COLOR FORCE_COLOR VERCEL_ANALYTICS_ID VERCEL_TARGET_ENV VERCEL_DEPLOYMENT_ID
SSH_AUTH_SOCK WAYLAND_DISPLAY NODE_ENV LOGNAME""".split()  # noqa: SIM905
SHOW = "node -p 'Object.keys(process.env).join(\"\\n\")' > ../../../seen"


def framework_variables(framework):
    conditional = [
        name for each in framework.get("envConditionals", ()) for name in each["include"]
    ]
    return [name.replace("*", "X") for name in framework["envWildcards"]] + conditional


def hashed(summary, task):
    """The names that Turborepo says it hashes, for this task and for those before it."""
    rows = by_id(summary)
    parts = [summary["globalCacheInputs"], *(rows[t] for t in (task, *oracle.above(rows, task)))]
    listed = (part["environmentVariables"] for part in parts)
    return {v.partition("=")[0] for each in listed for v in each["configured"] + each["inferred"]}


def check_variables(ws, names, base, one_by_one, more_inferred=()):
    """`names` are set for `app#build`, which must list what it sees."""
    env = base | dict.fromkeys(names, "1")
    summary, key = ws.theirs("build", env=env), ws.ours("build", env=env)["app#build"]["key"]
    theirs = hashed(summary, "app#build") & set(names)
    others = dict.fromkeys(set(names) - theirs - set(more_inferred), "2")
    before = by_id(summary)["app#build"]["hash"]
    assert by_id(ws.theirs("build", env=env | others))["app#build"]["hash"] == before
    assert ws.ours("build", env=env | others)["app#build"]["key"] == key
    for name in one_by_one(sorted(theirs)):
        assert ws.ours("build", env=env | {name: "2"})["app#build"]["key"] != key, name
    seen = []
    for run in (ws.turbo, ws.vxgen):
        run("run", "build", env=env)
        seen.append(set(ws.read("../seen").split("\n")) & {*names, "TURBO_HASH"})
        ws.remove("../seen")
    assert "TURBO_HASH" in seen[0]
    assert seen[0] <= seen[1]
    assert seen[1] - seen[0] <= {*theirs, *more_inferred}, oracle.VISIBLE


@given(st.data())
def test_the_same_variables_are_hashed_and_seen(data):
    draw = data.draw
    chosen = draw(st.lists(st.sampled_from(oracle.frameworks()), max_size=2))
    lists = st.lists(st.sampled_from(PATTERNS), max_size=3)
    with oracle.repo() as ws:
        wanted = [
            dict.fromkeys(each["dependencyMatch"]["dependencies"], "1") for each in chosen
        ] + [{}, {}]
        lib = {"name": "lib", "version": "1.0.0", "dependencies": wanted[1]}
        app = {"name": "app", "dependencies": {"lib": "*"} | wanted[0], "scripts": {"build": SHOW}}
        lib["scripts"] = dict.fromkeys(draw(some(["build"], 1)), "true")
        ws.manifests({"packages/lib": lib, "packages/app": app})
        ws.write(".gitignore", ".turbo\n")
        task = {"dependsOn": ["^build"], "env": draw(lists), "passThroughEnv": draw(lists)}
        upstream = {"env": draw(lists), "cache": draw(st.booleans())}
        mode = draw(st.sampled_from(["strict", "strict", "loose"]))
        shared = {"globalEnv": draw(lists), "globalPassThroughEnv": draw(lists), "envMode": mode}
        if draw(st.booleans()):
            moved = dict(zip(("env", "passThroughEnv", "envMode"), shared.values(), strict=True))
            shared = {"global": moved, "futureFlags": {"globalConfiguration": True}}
        ws.write("turbo.json", {"tasks": {"build": task, "lib#build": upstream}, **shared})
        if draw(st.booleans()):
            own = {field: draw(some(["$TURBO_EXTENDS$"], 1)) + draw(lists) for field in task}
            del own["dependsOn"]
            ws.write("packages/app/turbo.json", {"extends": ["//"], "tasks": {"build": own}})
        note(ws.read("turbo.json"))
        ws.commit()
        inferred = [name for each in chosen for name in framework_variables(each)]
        base = {"VERCEL_SKEW_PROTECTION_ENABLED": draw(st.sampled_from([None, "0", "1"]))}
        # A shell drops a name with `*` or `!` in it, but it is hashed all the same.
        check_variables(
            ws,
            [*VARIABLES, *BUILT_IN, *inferred],
            base,
            lambda names: draw(some(names, 4, min(len(names), 4))) if names else [],
        )


def test_no_exclusion_hides_the_variables_that_always_count():
    with oracle.repo() as ws:
        ws.manifests({"packages/app": {"name": "app", "scripts": {"build": SHOW}}})
        ws.write("turbo.json", {"tasks": {"build": {}}, "globalEnv": ["!VERCEL_*"]}), ws.commit()
        check_variables(ws, ["VERCEL_TARGET_ENV", "VERCEL_X"], {}, list)


def test_every_framework_that_turborepo_infers():
    """Each in a package of its own, and each dependency that gives it away."""
    table = oracle.frameworks()
    every = {name: "1" for each in table for name in framework_variables(each)}
    every["VERCEL_SKEW_PROTECTION_ENABLED"] = "1"
    packages = {}
    for each in table:
        match = each["dependencyMatch"]
        for names in (
            [match["dependencies"]] if match["strategy"] == "all" else zip(match["dependencies"])
        ):
            for field in FIELDS:
                name = f"p{len(packages)}"
                packages[name] = {
                    "name": name,
                    "scripts": {"build": "true"},
                    field: dict.fromkeys(names, "1"),
                }
    with oracle.repo() as ws:
        ws.manifests(packages), ws.write("turbo.json", {"tasks": {"build": {}}})
        summary, before = ws.theirs("build", env=every), ws.ours("build", env=every)
        theirs = {task: hashed(summary, task) for task in before}
        ours = {task: set() for task in before}
        for name in every.keys() - {"VERCEL_SKEW_PROTECTION_ENABLED"}:
            for task, row in ws.ours("build", env=every | {name: "2"}).items():
                ours[task].update([name] * (row["key"] != before[task]["key"]))
    assert len(table) >= 15
    assert {task for task in ours if not theirs[task] <= ours[task]} == set()
    # It infers nothing from some kinds of dependency, where we still do.
    assert {task for task in ours if theirs[task] and theirs[task] != ours[task]} == set(), (
        oracle.INFERRED
    )


def test_the_docs_list_the_same_differences():
    page = (REPO / "docs/reference/turborepo.md").read_text().partition("### Where keys differ")[2]
    items = re.findall(r"(?m)^- \*\*(.*?)\.\*\*", page.partition("\n#")[0].replace("\n  ", " "))
    assert items == oracle.DIFFERENCES
