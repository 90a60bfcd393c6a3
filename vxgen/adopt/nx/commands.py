"""What an Nx target runs, as our `exec`."""

from __future__ import annotations

import json
import os
import re
import shlex
from typing import Any

from vxgen_runtime.base import digest, layout

from .graph import QUIET, Graph, Project

_OWN_OPTIONS = frozenset(
    {"command", "commands", "color", "no-color", "parallel", "no-parallel", "readyWhen", "cwd"}
    | {"args", "envFile", "env", "usePty", "streamOutput", "verbose", "forwardAllArgs", "tty"}
)
_EXCLUDES_DEPENDENCIES_SINCE = (19, 6)
_OPTIONS_HASH = "NX_OPTIONS_HASH"
_READY = "vxgen: it is ready"
# One that fails ends the others. In the background they ignore SIGINT.
_TOGETHER = "trap 'trap \"\" TERM; kill 0; exit 1' INT TERM; {} wait"
_PROBES = {
    "port": "require('net').connect(+process.argv[1], 'localhost', () => process.exit())",
    "url": "fetch(process.argv[1]).then((reply) => process.exit(+(reply.status > 403)))",
}


class Call:
    """One target in one configuration."""

    def __init__(self, graph: Graph, project: Project, name: str, configuration: str) -> None:
        self._graph, self.project, self.name = graph, project, name
        self.target, self.configuration = project.targets[name], configuration
        chosen = (self.target.get("configurations") or {}).get(configuration) or {}
        self.options: dict[str, Any] = (self.target.get("options") or {}) | chosen
        self.executor: str = self.target.get("executor", "")

    def exec(self, scripts: dict[str, str]) -> dict[str, Any] | None:
        """None if there is nothing to run."""
        options, project, define = self.options, self.project, {}
        is_plain = "{env." not in json.dumps(options)
        if self.executor in ("nx:noop", ""):
            return None
        run: dict[str, Any]
        files = self._env_files()
        if self.executor == "nx:run-script" and options.get("script") in scripts:
            run = {"script": options["script"]}
        elif self.executor == "nx:run-commands" and is_plain:
            if not (options.get("command") or options["commands"]):
                return None
            run = {"command": self._commands()}
            define = {k: _text(v) for k, v in (options.get("env") or {}).items() if k != "PATH"}
            define |= {"FORCE_COLOR": "true"} if options.get("color") else {}
            files += [f"//{options['envFile']}"] if options.get("envFile") else []
        else:
            run = {"command": self._through_nx(project.dir)}
            # Its options are nowhere else in the key.
            define = QUIET | {_OPTIONS_HASH: digest.of_fields(json.dumps([self.executor, options]))}
        named = {"NX_TASK_TARGET_PROJECT": project.name, "NX_TASK_TARGET_TARGET": self.name}
        named |= {"NX_TASK_TARGET_CONFIGURATION": self.configuration} if self.configuration else {}
        define = named | {"LERNA_PACKAGE_NAME": project.name} | define
        run["env"] = {"passThrough": ["*"], "files": files, "key": "NX_TASK_HASH", "define": define}
        run |= {"pool": "alone"} if self.target.get("parallelism") is False else {}
        return self._as_service(run)

    def filled_in(self, text: str) -> str:
        """An `{options.name}` that has no value stays."""

        def option(match: re.Match[str]) -> str:
            value: Any = self.options
            for key in match[1].split("."):
                value = value.get(key) if isinstance(value, dict) else None
            return str(value) if value else match[0]

        return re.sub(r"\{options\.([\w.-]+)\}", option, text)

    def _env_files(self) -> list[str]:
        whole = (self.target.get("metadata") or {}).get("nonAtomizedTarget")
        targets, chosen = [self.name, *filter(None, [whole])], self.configuration
        ids = ([*(f"{each}.{chosen}" for each in targets), chosen] if chosen else []) + targets
        forms = (".env.{}.local", ".env.{}", ".{}.local.env", ".{}.env")
        names = [form.format(each) for each in ids if "/" not in each for form in forms]
        names += [".env.local", ".local.env", ".env"]
        return names + [f"//{each}" for each in names if self.project.dir]

    def _through_nx(self, folder: str) -> str:
        words = [":".join(filter(None, (self.project.name, self.name, self.configuration)))]
        version = self._graph.version or _EXCLUDES_DEPENDENCIES_SINCE
        words += [
            "--skip-nx-cache",
            *["--excludeTaskDependencies"] * (version >= _EXCLUDES_DEPENDENCIES_SINCE),
        ]
        return f"{_change_to('', folder)}{self._graph.program} run {shlex.join(words)}"

    def _commands(self) -> str:
        options, own = self.options, self.project.dir
        single = options.get("command")
        listed = (
            [" ".join(single) if isinstance(single, list) else single]
            if single
            else options["commands"]
        )
        commands = [each if isinstance(each, dict) else {"command": each} for each in listed]
        lines = [self._with_arguments(each) for each in commands]
        folder = os.path.normpath(options.get("cwd") or ".")
        above = [folder, own] if layout.within(folder, own) else [folder]
        bins = [
            os.path.relpath(f"{each or '.'}/node_modules/.bin", folder) for each in (*above, "")
        ]
        path = "".join(f"$PWD/{each}:" for each in dict.fromkeys(bins))
        lead = f'{_change_to(folder, own)}export PATH="{path}$PATH" || exit; '
        forwards = commands[0].get("forwardAllArgs", options.get("forwardAllArgs", True))
        if not lines[1:] and forwards and "{args" not in commands[0]["command"]:
            return lead + lines[0]
        parts = [f"/bin/sh -c {shlex.quote(line)}" for line in lines]
        body = " && ".join(parts)
        if parts[1:] and options.get("parallel", True):
            body = _TOGETHER.format(" ".join(f"{{ {each} || kill 0; }} &" for each in parts))
        # Only Nx knows which command gets which of the arguments after `--`.
        with_more = f'if [ $# != 0 ]; then {self._through_nx(own)} "$@"; exit; fi'
        return f"target() {{ {with_more}; {lead}{body}; }}; target"

    def _with_arguments(self, command: dict[str, Any]) -> str:
        options, text = self.options, command["command"]
        args = options.get("args") or ""
        args = " ".join(args) if isinstance(args, list) else args
        others = {key: value for key, value in options.items() if key not in _OWN_OPTIONS}
        named = _flags(args)
        if "{args." in text:
            values = others | named
            return re.sub(r"\{args\.([^}]+)\}", lambda m: _text(values.get(m[1], "")), text)
        words = [
            _quoted(key, _text(value))
            for key, value in others.items()
            if key not in named and not isinstance(value, dict | list | None)
        ]
        more = " ".join(filter(None, [*words, args]))
        if "{args}" in text:
            return str(text.replace("{args}", more))
        forwards = command.get("forwardAllArgs", options.get("forwardAllArgs", True))
        return f"{text} {more}" if forwards and more else str(text)

    def _as_service(self, run: dict[str, Any]) -> dict[str, Any]:
        texts = self.options.get("readyWhen") or [] if self.executor == "nx:run-commands" else []
        if not (texts or self.target.get("continuous")):
            return run
        texts, ready = _listed(texts), self.target.get("readyWhen") or {}
        texts += _listed(ready.get("logMatches") or [])
        probed = {key: self.filled_in(str(ready.get(key) or "")) for key in _PROBES}
        tests = [
            shlex.join(["node", "-e", _PROBES[k], v])
            for k, v in probed.items()
            if v not in ("", "0", "auto")
        ]
        if ready.get("command"):
            tests.append(f"({_change_to('', self.project.dir)}{ready['command']})")
        if tests:
            line = run.pop("command", "") or self._through_nx(self.project.dir)
            poll = f"until {' && '.join(tests)}; do sleep 0.3; done >/dev/null 2>&1"
            run = {k: v for k, v in run.items() if k != "script"}
            run["command"] = f"{{ {poll}; echo '{_READY}'; }} & {line}"
            texts.append(_READY)
        escaped = [re.sub(r"[\\^$.*+?()[\]{}|/]", r"\\\g<0>", each) for each in texts]
        regex = "".join(f"(?=[^]*{each})" for each in escaped)
        when = {"readyWhen": f"(?<![^]){regex}" if escaped[1:] else escaped[0]} if escaped else {}
        return run | {"persistent": when}


def is_left_to_nx(run: dict[str, Any]) -> bool:
    """Of what `Call.exec` returns."""
    return _OPTIONS_HASH in run["env"]["define"]


def _listed(value: str | list[str]) -> list[str]:
    return [value] if isinstance(value, str) else [*value]


def _change_to(folder: str, start: str) -> str:
    way = os.path.relpath(folder or ".", start or ".") if folder[:1] != "/" else folder
    return "" if way == "." else f"cd {shlex.quote(way if way[0] in './' else f'./{way}')} && "


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _quoted(key: str, value: str) -> str:
    """In double quotes, as Nx has it, so a variable in the value is expanded."""
    is_quoted = value[1:] and value[0] == value[-1] and value[0] in "'\""
    if is_quoted or not re.search(r"""[|&;<>()$`\\!"'*?[\]{}~#\s]""", value):
        return f"--{key}={value}"
    return '--{}="{}"'.format(key, value.replace('"', '\\"'))


def _flags(args: str) -> dict[str, Any]:
    try:
        words = shlex.split(args)
    except ValueError:
        words = args.split()
    found: dict[str, Any] = {}
    for word, following in zip(words, [*words[1:], "-"], strict=False):
        if word.startswith("-"):
            key, equals, value = word.lstrip("-").partition("=")
            given: str | bool = value if equals else following.startswith("-") or following
            key, given = (key[3:], False) if key.startswith("no-") and not equals else (key, given)
            found[key] = found[re.sub(r"-(.)", lambda match: match[1].upper(), key)] = given
    return found
