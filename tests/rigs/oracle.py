"""A workspace that the real `turbo` and vxgen are both asked about."""

import contextlib
import json
import shutil
import tempfile
from pathlib import Path

from hypothesis import assume, event, reject

from managers import QUIET
from rig import TOOLS, Workspace, need

# Where we differ on purpose, as docs/reference/turborepo.md words it. Each hashes or restores more, or
# leaves out only what tools and the task itself write.
NOT_CACHED = "A task that is not cached, or has no script, counts with all of its package's files"
NO_MATCH = "If none of a task's `inputs` inside its package matches a file, all of the package's files count"
FOLDERS = "A glob that ends in a plain name or in `/` takes all below that folder"
AS_WRITTEN = "`app/[id]/**` also takes a folder that is named `[id]`"
LINKS = "A link counts with its target and with what is behind it"
EDGES = "A dependency that the package manager links is always an edge"
ALWAYS = "The manifests, a file's executable bit and a dependency's key always count"
OWN_OUTPUTS = "A task's own outputs are not its inputs, but other files among them are"
TOOL_STATE = "No wildcard takes installed packages or tools' state"
INFERRED = "Every framework that a package depends on is inferred"
VISIBLE = "A variable that is in the key is always visible, as are `XDG_*` and `DYLD_*`"
DIFFERENCES = [value for name, value in globals().items() if name.isupper() and type(value) is str]


def turbo_binary():
    native = sorted(TOOLS.glob("@turbo/*/bin/turbo"))
    return need(native[0] if native else TOOLS / ".bin/turbo")


class Repo(Workspace):
    def turbo(self, *args, env=None, code=0):
        return self.run(turbo_binary(), "--skip-infer", *args, env=QUIET | (env or {}), code=code)

    def stand_in(self, *args, env=None, code=0, cwd="."):
        return self.run("vxgen-turbo", *args, env=QUIET | (env or {}), code=code, cwd=cwd)

    def real(self, *args, env=None, code=0, cwd="."):
        """Without `--skip-infer`, which also keeps it from noticing the folder that it is in."""
        return self.run(turbo_binary(), *args, env=QUIET | (env or {}), code=code, cwd=cwd)

    def theirs(self, *names, env=None):
        """Turborepo's dry run. A workspace that it refuses is of no use here."""
        done = self.turbo("run", *names, "--dry=json", env=env, code=None)
        if done.code:
            event("refused by Turborepo")
            reject()
        return json.loads(done.stdout)

    def their_run(self, *names, env=None):
        """The same from a real run, which a hash of deferred inputs needs."""
        assume(self.turbo("run", *names, "--summarize", env=env, code=None).code == 0)
        [path] = (self / ".turbo/runs").iterdir()
        summary = json.loads(path.read_text())
        path.unlink()
        return summary

    def ours(self, *names, env=None):
        rows = json.loads(self.vxgen("run", *names, "--dry=json", env=env).stdout)["tasks"]
        return {row["id"]: row for row in rows}

    def manifests(self, packages, **root):
        """`packages` maps folders to manifests."""
        own = {"workspaces": list(packages), "packageManager": "npm@11.0.0", **root}
        self.write("package.json", own)
        locked = {"": own}
        for folder, manifest in packages.items():
            self.write(f"{folder}/package.json", manifest)
            locked[folder] = manifest
            locked[f"node_modules/{manifest['name']}"] = {"link": True, "resolved": folder}
        self.write("package-lock.json", {"lockfileVersion": 3, "packages": locked})


@contextlib.contextmanager
def repo():
    top = Path(tempfile.mkdtemp()).resolve()
    ws = Repo(top / "ws", top / "home")
    ws.env["npm_config_update_notifier"] = "false"
    try:
        yield ws
    finally:
        ws.close()
        shutil.rmtree(top)


def by_id(summary):
    return {row["taskId"]: row for row in summary["tasks"]}


def above(rows, task):
    """All that comes before a task."""
    return {each for dep in rows[task]["dependencies"] for each in (dep, *above(rows, dep))}


def order(rows):
    """Each task with a command, to all such that come before it."""
    real = {
        task
        for task, row in rows.items()
        if row["command"] not in (None, "<NONEXISTENT>", "<OPT OUT>")
    }
    return {task: above(rows, task) & real for task in real}


def schema(name):
    """A definition from the schema that ships with Turborepo."""
    turbo_binary()
    return json.loads((TOOLS / "turbo/schema.json").read_text())["definitions"][name]


def frameworks():
    """The table that is compiled into the binary."""
    data = Path(turbo_binary()).read_bytes()
    start = data.rindex(b"[", 0, data.index(b'"slug": '))
    return json.JSONDecoder().raw_decode(data[start : start + 50_000].decode(errors="replace"))[0]


#: The fields of a dry run or a summary whose values are each tool's own.
_OWN = {
    *("id", "hash", "rootKey", "hashOfExternalDependencies", "hashOfInternalDependencies"),
    *("timeSaved", "startTime", "endTime", "error", "sha"),
}


def comparable(value, field=""):
    """Of those only the type is left, and of lists of files only the names."""
    if field in _OWN:
        return type(value)
    if field in ("inputs", "files") and isinstance(value, dict):
        # "Where keys differ" has the files that we count too, and test_oracle_files.py the check.
        return {type(each) for each in value.values()} if field == "inputs" else sorted(value)
    if field == "tasks":
        return {"order": [*by_id({field: value})]} | comparable(by_id({field: value}))
    if isinstance(value, dict):
        absent = ("sha", "dirtyHash") if field == "cache" else ()
        return {name: comparable(each, name) for name, each in value.items() if name not in absent}
    return [comparable(each) for each in value] if isinstance(value, list) else value


def differences(ours, theirs, at=""):
    """Where two values differ, which is shorter to read than both."""
    if isinstance(ours, dict) and isinstance(theirs, dict):
        pairs = {key: (ours.get(key, ...), theirs.get(key, ...)) for key in [*ours, *theirs]}
        return [each for key, two in pairs.items() for each in differences(*two, f"{at}/{key}")]
    return [] if ours == theirs else [f"{at}: ours {ours!r:.300}, theirs {theirs!r:.300}"]
