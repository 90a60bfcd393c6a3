"""Whether we or the manager start a script on this machine, and what we give it if we do."""

from __future__ import annotations

import os
import re
import shlex

from ...base import layout, storage
from ...model.hints import Mapping
from ...model.tasks import Job, Script
from . import inert, npmrc, variables

#: The major versions whose scripts we run ourselves. `test_scripts.py` compares them.
TESTED = {"npm": (10, 11, 12), "pnpm": (9, 10, 11)}
_SETTING = re.compile(r"p?npm_config_(.+)", re.IGNORECASE)
# A manager that started vxgen leaves these behind. They describe it, or name files that we read.
_LEFT_BEHIND = (
    *("user-agent", "node-gyp", "npm-version", "local-prefix", "global-prefix"),
    *("userconfig", "globalconfig", "npm-globalconfig", "global-ignore-file"),
)
_REFERENCE = re.compile(r"\$\{([^{}]*)\}")


def major_of(version: str) -> int:
    found = re.match(r"\d{1,4}", version)
    return int(found[0]) if found else 0


def _read(path: str) -> bytes | None:
    try:
        return storage.read(path) if os.path.isfile(path) else None
    except PermissionError:
        return None  # nor can the manager


class Launch:
    """`env` is what the manager would be started with. Unless `local`, no file here counts."""

    def __init__(self, task: Job, script: Script, env: Mapping[str, str], local: bool) -> None:
        self._task, self._env, self._local = task, env, local
        self.script = script
        self._program = npmrc.locate(self.script.manager, env) if local else ""
        self._version = self.script.version
        self._settings: dict[str, str] = {}
        #: The reason why the manager must run it, if it must.
        self.why = self.script.why
        if self.script.optional and local and self.is_missing():
            self.why = ""
        self.why = self.why or self._version_objects() or self._settings_object()

    def _version_objects(self) -> str:
        """pnpm switches to the stated version. npm does not."""
        manager, real = self.script.manager, os.path.realpath(self._program or "/")
        if not self._program or (manager == "pnpm" and self._version):
            return ""
        found = variables.manifest(os.path.dirname(os.path.dirname(real)))
        if found.get("name") == manager:
            self._version = str(found.get("version"))
        if not self._version:
            return f"package.json has no packageManager to say which {manager} this is"
        tested = major_of(self._version) in TESTED[manager]
        return "" if tested else f"vxgen has not been compared with {manager} {self._version}"

    def _settings_object(self) -> str:
        manager, major = self.script.manager, major_of(self._version)
        if self._local and (manager, major) != ("pnpm", 11):
            files = npmrc.of_machine(manager, self._env, _read)
            for path in npmrc.in_workspace(manager, self._task.dir):
                files[path] = npmrc.parse(_read(path) or b"")
            for path, settings in files.items():
                for name, value in settings.items():
                    if not inert.is_inert(name, value, manager, major):
                        return inert.objection(path, name)
                self._settings |= settings
            skips = manager == "npm" and self._settings.get("ignore-scripts") == "true"
            if skips != self.script.skips_hooks:
                return "a variable changes where it finds ignore-scripts"
        for variable, value in self._env.items():
            if value and (match := _SETTING.fullmatch(variable)):
                name = re.sub(r"(?<=.)_", "-", match[1].lower())
                known = name in _LEFT_BEHIND or inert.is_inert(name, value, manager, major)
                if not known or (manager, name) == ("npm", "ignore-scripts"):
                    return f"{variable} is set"
        wanted = "npm_execpath" in "".join(
            (self._task.command.text, self.script.pre, self.script.post)
        )
        return "it uses npm_execpath" if wanted and self._local and not self._program else ""

    def line(self, args: tuple[str, ...]) -> str:
        """For the manager to run it."""
        dashes = ["--"] * (self.script.dashes and bool(args))
        return f"{self.script.words} {shlex.join([*dashes, *args])}".rstrip()

    def with_hooks(self, main: str) -> str:
        """For us to run it, between its `pre` and `post` scripts."""
        script, text = self.script, self._task.command.text
        if not (script.pre or script.post):
            return main
        steps = (
            ("pre", script.pre, script.pre),
            ("", text, main),
            ("post", script.post, script.post),
        )
        return " && ".join(
            f"npm_lifecycle_event={shlex.quote(lead + script.name)}"
            f" npm_lifecycle_script={shlex.quote(written)} /bin/sh -c {shlex.quote(step)}"
            for lead, written, step in steps
            if step
        )

    def is_missing(self) -> bool:
        """Whether it needs a manager that is neither on PATH nor a dependency."""
        path = os.pathsep.join(
            os.path.abspath(f"{each or '.'}/node_modules/.bin") for each in self.bin_folders()
        )
        installed = self._program or npmrc.locate(self.script.manager, {"PATH": path})
        return bool(self.why) and not (installed or self.script.spare)

    def bin_folders(self) -> list[str]:
        folder = self._task.dir
        if self.why:  # the manager adds its own, and must not itself get a package's `node`
            return [] if self._program else layout.lineage(folder)
        if self.script.manager == "pnpm":
            return list(dict.fromkeys((folder, "")))
        above = os.getcwd().rstrip("/").count("/") * self._local
        return [*layout.lineage(folder), *("../" * depth for depth in range(1, above + 1))]

    def variables(self) -> dict[str, str]:
        task, manager, major = self._task, self.script.manager, major_of(self._version)
        found = {"npm_command": "run-script"}
        if self._local:
            folder = os.path.abspath(task.dir)
            found |= {"INIT_CWD": folder, "npm_package_json": f"{folder}/package.json"}
        if self.why:
            if self._local and self.script.spare and not self._program:
                found["PATH"] = f"{self._env.get('PATH', os.defpath)}:{self.script.spare}"
            return found
        found |= variables.of_manager(manager, self._version, major)
        found |= variables.of_package(manager, major, task.dir)
        found |= {
            "npm_lifecycle_event": self.script.name,
            "npm_lifecycle_script": task.command.text,
        }
        if self._local:
            found |= variables.of_places(manager, task.dir, self._program, self._env)
            given = {name.lower() for name in self._env}
            settings = {name: self._expand(value) for name, value in self._settings.items()}
            exported = variables.of_settings(manager, settings)
            found = {k: v for k, v in exported.items() if k not in given} | found
        return found

    def _expand(self, value: str) -> str:
        return _REFERENCE.sub(lambda match: self._env.get(match[1], match[0]), value)
