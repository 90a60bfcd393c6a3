"""Random workspaces, git histories and filters, to put to the real Turborepo."""

from hypothesis import note
from hypothesis import strategies as st

FOLDERS = {
    "base": "packages/base",
    "@s/ui": "packages/ui",
    "@s/util": "packages/util",
    "example": "packages/ui/example",
    "web": "apps/web",
    "docs": "apps/docs",
}
NAMES = [*FOLDERS, "@s/*", "@s/u*i", "*", "*e*", "//"]
PLACES = ["./apps/*", "./packages/*", "./packages/**", "./packages/ui", "./*/{web,base}", "."]
RANGES = ["HEAD", "HEAD^1", "main", "main...HEAD", "HEAD~2...HEAD~1", "HEAD...main"]
TAGS = ["tag:ci", "tag:slow", 'tag:"a b"', "tag:none"]
FILES = [
    *(f"{folder}/{name}" for folder in FOLDERS.values() for name in ("src/a.js", "README.md")),
    *("README.md", "shared.cfg"),
]
FLAGS = ["filterUsingTasks", "affectedUsingTaskInputs"]


def some(choices, most, least=0):
    return st.lists(st.sampled_from(choices), min_size=least, max_size=most, unique=True)


def one_filter(draw, tags):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    subject = pick(
        pick(*NAMES),
        pick(*NAMES),
        f"{{{pick(*PLACES[:4])}}}",
        f"{pick(*NAMES[:-1])}{{{pick(*PLACES[:3])}}}",
        pick(*TAGS) if tags else "",
        "",
    )
    since = pick("", "", f"[{pick(*RANGES)}]") if subject else f"[{pick(*RANGES)}]"
    core = subject + (pick("", "...") if subject and since else "") + since
    core = pick(core, core, core, pick(*PLACES))
    before, after = pick("", "", "...", "...^"), pick("", "", "...", "^...")
    if core[0] == ".":  # there it drops a `^`, and takes the dots for part of the path
        before, after = "", after.lstrip("^") * (core != ".")
    return pick("", "", "", "!") + before + core + after


def workspace(ws, draw, flags, by_task=False):
    """Returns the files on whose changes both tools are to agree."""
    packages = {}
    for at, (name, folder) in enumerate(FOLDERS.items()):
        below = draw(some(list(FOLDERS)[:at], 2)) if at else []
        scripts = dict.fromkeys(draw(some(["build", "test"], 2, 1)), "true")
        packages[folder] = {"name": name, "scripts": scripts}
        packages[folder]["dependencies"] = dict.fromkeys(below, "*")
        if tags := draw(some(["ci", "slow", "a b"], 1)):
            own = draw(st.sampled_from([{"tags": tags}, {"tasks": {"test": {"tags": tags}}}]))
            ws.write(f"{folder}/turbo.json", {"extends": ["//"], **own})
    tools = dict.fromkeys(draw(st.sampled_from([[], [], [], ["base"]])), "*")
    ws.manifests(packages, scripts={"test": "true"}, devDependencies=tools)
    build = {"dependsOn": ["^build"], "tags": draw(some(["ci"], 1)), "inputs": ["src/**"]}
    tasks = {"build": build, "test": {"dependsOn": draw(some(["build"], 1))}, "//#test": {}}
    root = {"globalDependencies": ["shared.cfg"], "futureFlags": dict.fromkeys(flags, True)}
    ws.write("turbo.json", {"tasks": tasks, **root}), ws.write(".gitignore", ".turbo\n")
    note(f"{packages}\n{tools}\n{tasks}")
    # Here a task without a script counts with all of its package's files, whatever its `inputs`.
    idle = [folder for folder, each in packages.items() if "build" not in each["scripts"]]
    differ = {p for f in idle for p in FILES if p.startswith(f"{f}/") and p != f"{f}/src/a.js"}
    return [path for path in FILES if not ((flags or by_task) and path in differ)]


def history(ws, draw, files):
    """Two commits on main, two on a branch, one more on main, and some that is uncommitted."""

    def edit(step):
        for path in (paths := draw(some(files, 2))):
            ws.write(path, step)
        note(f"{step}: {paths}")

    for path in FILES:
        ws.write(path)
    ws.commit(), edit("early"), ws.commit(), ws.git("checkout", "-qb", "work")
    edit("first"), ws.commit(), edit("second"), ws.commit()
    ws.git("checkout", "-q", "main"), edit("later"), ws.commit(), ws.git("checkout", "-q", "work")
    edit("uncommitted")
