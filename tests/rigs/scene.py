"""A workspace that a real package manager installs, from a registry on loopback."""

import json
import shutil

from registry import imported, source
from rig import TOOLS

PNPM = ["pnpm-9", "pnpm-10", "pnpm-11"]
LOCKFILES = ["package-lock.json", "pnpm-lock.yaml", "yarn.lock", "bun.lock"]
LOAD = """node -p 'JSON.stringify(require("./index.js"))' > loaded.json"""


def patch(label, name="mended"):
    old, *context = source(f"{name}@1.0.0").splitlines(keepends=True)
    head = "diff --git a/index.js b/index.js\n--- a/index.js\n+++ b/index.js\n@@ -1,3 +1,3 @@\n"
    return f"{head}-{old}+exports.label = '{label}'\n {' '.join(context)}"


class Scene:
    """No task depends on another or reads more than `src/`, so only what is installed moves a key."""

    def __init__(self, ws, registry, manager):
        self.ws, self.registry, self.manager = ws, registry, manager
        self.root = {"name": "root", "private": True, "workspaces": ["packages/*"]}
        self.root["packageManager"] = registry.serve(ws, manager)
        self.pnpm = {"packages": ["packages/*"]}
        self.sibling = "*" if manager in ("npm-11", "yarn-1") else "workspace:*"
        self.names, self._last = [], None
        self.observes = False  # each package's `load` then keeps what it imports
        ws.write(".gitignore", "build.ninja\nnode_modules\n.yarn\n.pnp.*\n.turbo\nloaded.json\n")
        self._tasks = {"build": {"inputs": ["src/**"]}}
        ws.write("turbo.json", {"tasks": self._tasks})

    def observe(self):
        self.observes, self._tasks["load"] = True, {"outputs": ["loaded.json"]}
        self.ws.write("turbo.json", {"tasks": self._tasks})

    def package(self, name, deps=(), imports=(), **manifest):
        wanted = deps if isinstance(deps, dict) else dict.fromkeys(deps, "^1.0.0")
        usual = {"version": "1.0.0", "scripts": {"build": "true"}}
        usual["scripts"] |= {"load": LOAD} if self.observes else {}
        self.ws.package(name, None, wanted, **usual | manifest)
        self.ws.write(f"packages/{name}/index.js", source(name, [*wanted, *imports]))
        self.ws.write(
            f"packages/{name}/src/uses.js", "".join(f"require('{each}')\n" for each in imports)
        )
        self.names.append(name)

    def publish(self, version, names):
        for name in names.split():
            self.registry.publish(name, version)

    def set_for_pnpm(self, key, value):
        table = self.root.setdefault("pnpm", {}) if self.manager == "pnpm-9" else self.pnpm
        table[key] = value

    def install(self, relock=False):
        ws = self.ws
        ws.write("package.json", self.root)
        if self.manager in PNPM:
            ws.write("pnpm-workspace.yaml", self.pnpm)
        # As on another machine, since an install in place may leave an old copy.
        caches = [ws.home / each for each in (".npm", ".cache", ".local", ".bun", ".yarn")]
        for folder in (*caches, ws / "node_modules", *ws.root.glob("packages/*/node_modules")):
            shutil.rmtree(folder, ignore_errors=True)
        for name in LOCKFILES if relock else ():
            ws.remove(*ws.root.glob(name), *ws.root.glob(f"packages/*/{name}"))
        self.registry.install(ws, self.manager)

    def _dry(self, *flags):
        rows = json.loads(self.ws.vxgen("run", "build", "--dry=json", *flags).stdout)["tasks"]
        return {row["id"].partition("#")[0]: row["key"] for row in rows}

    def _look(self):
        found = imported(self.ws, [f"packages/{name}" for name in self.names]).values()
        turbo = self.ws.run(TOOLS / ".bin/turbo", "run", "build", "--dry=json").stdout
        hashes = {row["package"]: row["hash"] for row in json.loads(turbo)["tasks"]}
        return dict(zip(self.names, found, strict=True)), hashes, self._dry()

    def start(self):
        self.install()
        self.ws.commit()
        self._last = self._look()
        self._load()

    def _load(self):
        """Those that ran, of the observed tasks. Each must have what Node would find now."""
        if not self.observes:
            return set()
        text = self.ws.vxgen("run", "load", "--observe").text
        loaded = {n: json.loads(self.ws.read(f"packages/{n}/loaded.json")) for n in self.names}
        assert loaded == self._last[0]
        return {name for name in self.names if f"\n{name}#load: ran in" in f"\n{text}"}

    def step(self, importers, spared="", relock=False, install=True):
        """`importers` now import something else. `spared` must keep their keys."""
        self.install(relock) if install else self.ws.write("package.json", self.root)
        before, self._last = self._last, self._look()
        node, turbo, keys = (
            {name for name in self.names if old[name] != new[name]}
            for old, new in zip(before, self._last, strict=True)
        )
        affected = self._dry("--affected=HEAD").keys()
        assert node == set(importers.split())
        assert (node | turbo) - keys == set()
        assert (node | turbo) - affected == set()
        assert (keys | affected) & set(spared.split()) == set()
        ran = self._load()
        if not (self.ws / ".pnp.cjs").exists():  # every task reads that, and it lists all
            assert ran & set(spared.split()) == set()
        self.ran = ran
        self.ws.commit()
        return turbo
