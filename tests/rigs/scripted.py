"""A workspace whose one script is run by its real package manager and by vxgen, to compare."""

import json
import os
import re

import managers
from rig import TOOLS

# Notes all that the script was given.
PROBE = """#!/usr/bin/env node
const seen = {args: process.argv.slice(2), folder: process.cwd(), node: process.execPath,
  bun: typeof Bun, tool: process.argv[1], env: process.env}
require("fs").appendFileSync(process.env.HOME + "/seen", JSON.stringify(seen) + "\\n")
"""
# The differences that docs/reference/scripts.md lists. First, what only a manager sets.
ONLY_THEIRS = {
    *("COLOR", "EDITOR"),
    *(
        f"npm_config_{name}"
        for name in """
        node_gyp cache prefix global_prefix globalconfig npm_globalconfig userconfig init_module
        global_ignore_file noproxy allow_scripts frozen_lockfile registry _jsr_registry
        """.split()  # noqa: SIM905
    ),
}
ONLY_OURS = {"INIT_CWD", "npm_command", "npm_package_json"}
_NEVER_COMPARED = {"_", "SHLVL", "PWD", "OLDPWD"}
_SCRATCH = re.compile(r"/(yarn--[\d.-]+|xfs-\w+)")
NPM = [name for name in ("npm-10", "npm-11", "npm-12") if (TOOLS / name).exists()] or ["npm-11"]
PNPM = ["pnpm-9", "pnpm-10", "pnpm-11"]
ALL = [*NPM, *(name for name in managers.NAMES if name not in NPM)]
DIRECT, MANAGER = "directly", "through the manager"


class Scripted:
    def __init__(self, ws, manager, scripts=None, **manifest):
        self.ws, self.manager, self.name = ws, manager, manager.partition("-")[0]
        ws.env.pop("GIT_CONFIG_NOSYSTEM")  # which a task would not get
        self.root = {"workspaces": ["packages/*"], "packageManager": managers.provide(ws, manager)}
        self.package = {"name": "a", "version": "1.2.3", **manifest}
        self.package["scripts"] = scripts or {"build": "probe"}
        self.task = {"exec": {"script": "build"}, "cache": {"inputs": {"files": ["src/**"]}}}
        self.task["cache"]["outputs"] = {"files": []}
        self.probe(ws.home / f"bin-{manager}")
        ws.write("packages/a/src/a.txt"), self.save()
        if self.name == "pnpm":
            self.pnpm()
        if manager == "yarn-4":
            ws.write(".yarnrc.yml", "enableTelemetry: false\nenableNetwork: false\n")
            ws.run("yarn", "install")
        (ws.home / ".npmrc").write_text("update-notifier=false\n")

    def probe(self, folder):
        self.ws.write(f"{folder}/probe", PROBE).chmod(0o755)

    def save(self):
        self.ws.write("package.json", self.root)
        self.ws.write("packages/a/package.json", self.package)
        self.ws.write("packages/a/vx.config.json", {"tasks": {"build": self.task}})

    def pnpm(self, **settings):
        self.ws.write("pnpm-workspace.yaml", {"packages": ["packages/*"], **settings})

    def add(self, path, text):
        file = self.ws.home / path[2:] if path.startswith("~/") else self.ws / path
        self.ws.write(file, (file.read_text() if file.exists() else "") + text + "\n")

    def seen(self):
        file = self.ws.home / "seen"
        lines = file.read_text().splitlines() if file.exists() else []
        file.unlink(missing_ok=True)
        return [json.loads(_SCRATCH.sub("/scratch", line)) for line in lines]

    def theirs(self, *args, env=None):
        dashes = ["--"] * (bool(args) and self.name != "pnpm" and self.manager != "yarn-4")
        argv = (self.name, "run", "build", *dashes, *args)
        self.said = self.ws.run(*argv, cwd="packages/a", code=None, env=env)
        return self.said.code, self.seen()

    def ours(self, *args, env=None):
        done = self.ws.vxgen("run", "build", "--force", "--", *args, code=None, env=env)
        failed = re.search(r"a#build: .*exit code (\d+)", done.text)
        assert bool(failed) == bool(done.code), done.text
        return int(failed[1]) if failed else 0, self.seen()

    def compare(self, way, *args, env=None, extra=()):
        """Returns the exit code and what each probe saw. We may also set the `extra` variables."""
        theirs = self.theirs(*args, env=env)
        return self.agree(way, theirs, self.ours(*args, env=env), args, extra)

    def agree(self, way, theirs, ours, args=(), extra=()):
        assert (ours[0], len(ours[1])) == (theirs[0], len(theirs[1])), self.said.text
        for real, own in zip(theirs[1], ours[1], strict=True):
            started = self.name in ("yarn", "bun") or "npm_config_node_gyp" in own["env"]
            assert (MANAGER if started else DIRECT) == way, f"it was not run {way}"
            skipped = _NEVER_COMPARED | ({*ONLY_OURS, *extra} - real["env"].keys())
            if way == DIRECT:
                skipped |= ONLY_THEIRS - own["env"].keys()
                skipped |= {"npm_lifecycle_script", "npm_package_scripts_build"} if args else set()
            a, b = _comparable(real, skipped, way), _comparable(own, skipped, way)
            differences = {k: (a.get(k), b.get(k)) for k in a | b if a.get(k) != b.get(k)}
            assert not differences, f"theirs, then ours: {differences}"
        return ours


def _comparable(seen, skipped, way):
    env = {name: value for name, value in seen["env"].items() if name not in skipped}
    if way == DIRECT:
        env["npm_config_user_agent"] = env["npm_config_user_agent"].split()[0]
        env["npm_execpath"] = os.path.realpath(env["npm_execpath"])
        env["PATH"] = [each for each in env["PATH"].split(":") if "node-gyp-bin" not in each]
    return env | {f"({name})": value for name, value in seen.items() if name != "env"}
