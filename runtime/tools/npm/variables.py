"""The variables that npm and pnpm give a script. `major` is 0 where the version is not known."""

from __future__ import annotations

import json
import os
import posixpath
import re

from ...base import storage
from ...model.hints import Any, Iterator, Mapping
from . import npmrc

_FIELDS = ("name", "version", "config", "engines", "bin")
_UNSAFE = re.compile(r"[^A-Za-z0-9_]")
_NO_VARIABLE_HOLDS = re.compile("[\0\ud800-\udfff]")


def manifest(folder: str) -> dict[str, Any]:
    try:
        found = json.loads(storage.read(os.path.join(folder, "package.json")) or b"{}")
    except (ValueError, OSError):
        return {}
    return found if isinstance(found, dict) else {}


def of_manager(manager: str, version: str, major: int) -> dict[str, str]:
    found = {"npm_config_user_agent": f"{manager}/{version or '0.0.0'}"}
    if manager == "npm" and major >= 11:
        found["npm_command"] = "run"
    if manager == "npm" and version:
        found["npm_config_npm_version"] = version
    if manager == "pnpm" and major != 9:  # or a pnpm that the script starts might install
        found["pnpm_config_verify_deps_before_run"] = "false"
    if manager == "pnpm" and major in (0, 10):
        found["npm_config_verify_deps_before_run"] = "false"
    return found


def of_places(manager: str, folder: str, program: str, env: Mapping[str, str]) -> dict[str, str]:
    """A version manager's shim is a link that works only under its own name, and is kept."""
    found = {}
    if node := npmrc.locate("node", env):
        real = os.path.realpath(node)
        found["NODE"] = found["npm_node_execpath"] = real if real.endswith("/node") else node
    if program:
        real = os.path.realpath(program)
        found["npm_execpath"] = real if real.endswith((".js", ".cjs", ".mjs")) else program
    if manager == "npm":
        return found | {"npm_config_local_prefix": os.getcwd()}
    return found | {"PNPM_SCRIPT_SRC_DIR": os.path.abspath(folder)}


def of_settings(manager: str, settings: Mapping[str, str]) -> dict[str, str]:
    """So that an `npx` in the script finds the workspace's registry. Never a registry's login."""
    hidden: tuple[str, ...] = ("/", "_", "@") if manager == "npm" else ("/", "_")
    hidden += ("key", "cert") + ("frozen-lockfile",) * (manager == "pnpm")
    return _possible(
        {
            f"npm_config_{_UNSAFE.sub('_', name)}": "" if value == "false" else value
            for name, value in settings.items()
            if not (name.startswith(hidden) or ":_" in name)
            and (manager == "npm" or "\n" not in value)
        }
    )


def of_package(manager: str, major: int, folder: str) -> dict[str, str]:
    whole = manifest(folder)
    fields = {name: whole[name] for name in _FIELDS if name in whole}
    if manager == "npm":
        leaves = _leaves("npm_package", fields | {"bin": _npm_bins(whole)})
        return _possible({k: "" if v is None or v is False else _text(v) for k, v in leaves})
    if major in (0, 9):
        fields = {name: value for name, value in whole.items() if name != "readme"}
    texts = ((name, _text(value)) for name, value in _leaves("npm_package", fields, hidden="_"))
    return _possible(
        {
            _UNSAFE.sub("_", name): json.dumps(text, ensure_ascii=False) if "\n" in text else text
            for name, text in texts
        }
    )


def _npm_bins(whole: Mapping[str, Any]) -> dict[str, str]:
    bins = whole.get("bin")
    if isinstance(bins, str):
        bins = {str(whole["name"]): bins} if "name" in whole else {}
    elif isinstance(bins, list):
        bins = {str(each): each for each in bins}
    return {
        posixpath.basename(name): posixpath.normpath(f"/{path}").lstrip("/")
        for name, path in (bins.items() if isinstance(bins, dict) else ())
        if isinstance(path, str)
    }


def _leaves(name: str, value: Any, hidden: str = "") -> Iterator[tuple[str, Any]]:
    if not isinstance(value, dict | list):
        yield name, value
        return
    for key, each in value.items() if isinstance(value, dict) else enumerate(value):
        if not (hidden and str(key).startswith(hidden)):
            yield from _leaves(f"{name}_{key}", each, hidden)


def _text(value: Any) -> str:
    """As JavaScript prints it."""
    whole = isinstance(value, float) and value.is_integer()
    return value if isinstance(value, str) else json.dumps(int(value) if whole else value)


def _possible(found: Mapping[str, str]) -> dict[str, str]:
    return {
        name: value
        for name, value in found.items()
        if "=" not in name and not _NO_VARIABLE_HOLDS.search(name + value)
    }
