"""Every field that a `turbo.json` may have, and the check of one against them."""

from __future__ import annotations

from typing import Any

from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.report import suggest

from ...problems import Location

# A type, the strings that are allowed, or the fields of an object. `object` is not looked into.
Fields = dict[str, Any]
LISTS = ("dependsOn", "inputs", "outputs", "env", "passThroughEnv", "dotEnv", "tags", "with")
_MODES = ("startup", "jit", "dependencyOutputs")
_LOGS = ("full", "new-only", "hash-only", "errors-only", "none")
TASK: Fields = {
    **dict.fromkeys(LISTS, list),
    **dict.fromkeys(("cache", "persistent", "extends", "interactive", "interruptible"), bool),
    **dict.fromkeys(("outputLogs", "outputMode"), _LOGS),
    "description": str,
    # Turborepo's schema omits the rest, and only some versions take `incremental`.
    "envMode": ("strict", "loose"),
    **dict.fromkeys(("command", "experimentalCI", "incremental"), object),
}
_REMOTE_CACHE: Fields = {
    **dict.fromkeys(("apiUrl", "loginUrl", "teamId", "teamSlug"), str),
    **dict.fromkeys(("enabled", "preflight", "signature"), bool),
    **dict.fromkeys(("timeout", "uploadTimeout"), int),
}
_SETTINGS: Fields = {
    **dict.fromkeys(("cacheDir", "cacheMaxAge", "cacheMaxSize", "concurrency"), str),
    **dict.fromkeys(("daemon", "dangerouslyDisablePackageManagerCheck", "noUpdateNotifier"), bool),
    "envMode": ("strict", "loose", "infer"),
    "experimentalObservability": object,
    "remoteCache": _REMOTE_CACHE,
    "ui": ("stream", "tui", "stream-with-experimental-timestamps"),
}
UNDER_GLOBAL = {
    "inputs": "globalDependencies",
    "env": "globalEnv",
    "passThroughEnv": "globalPassThroughEnv",
}
FILE: Fields = {
    **_SETTINGS,
    **dict.fromkeys((*UNDER_GLOBAL.values(), "globalDotEnv", "extends", "tags"), list),
    **dict.fromkeys(("tasks", "pipeline", "futureFlags"), dict),
    **dict.fromkeys(("agentGuidance", "boundaries", "setup"), object),
    **dict.fromkeys(("experimentalSpaces", "experimentalUI"), object),  # of version 1
    "global": _SETTINGS | dict.fromkeys(UNDER_GLOBAL, list),
    "$schema": str,
}
_WORDS = {
    list: "an array of strings",
    bool: "true or false",
    str: "a string",
    dict: "an object",
    int: "a whole number",
}


def checked(value: Any, fields: Fields, where: Location) -> dict[str, Any]:
    """Less its nulls, and the `"//"` that stands for a comment."""
    if not isinstance(value, dict):
        raise UserError(where.say("must be an object"))
    found: dict[str, Any] = {}
    for key, each in value.items():
        kind, at = fields.get(key), where.at(key)
        if kind is None and key != "//":
            raise UserError(at.say(f"is an unknown key{suggest(key, fields)}"))
        if each is None or kind is None:
            continue
        if fields is TASK and key == "inputs" and isinstance(each, list):
            found[key] = [_input(item, at.at(index)) for index, item in enumerate(each)]
        elif isinstance(kind, dict):
            found[key] = checked(each, kind, at)
        elif each in kind if isinstance(kind, tuple) else _is_a(kind, each):
            found[key] = each
        else:
            raise UserError(at.say(f"must be {_WORDS.get(kind) or 'one of ' + ', '.join(kind)}"))
    return found


def _is_a(kind: type, value: Any) -> bool:
    items = value if isinstance(value, list) and kind is list else []
    return isinstance(value, kind) and all(isinstance(each, str) for each in items)


def command(value: Any, where: Location) -> list[str] | None:
    """The words to run in a package; no words to run nothing. None if it is for other languages."""
    if isinstance(value, dict):
        value = value.get("javascript", value.get("typescript"))
        if value is None:
            return None
    if not (value is None or _is_a(list, value)):
        raise UserError(where.say("must be an array of strings, or an object with those, or null"))
    return value or []


def _input(item: Any, where: Location) -> str | dict[str, Any]:
    if isinstance(item, str):
        return item
    if not isinstance(item, dict):
        raise UserError(where.say(f"must be a glob, or an object with a mode: {', '.join(_MODES)}"))
    fields = {"mode": _MODES, "globs": list, "from": list, "withDefaults": bool}
    defaults = {"mode": "startup", "globs": [], "from": [], "withDefaults": False}
    return defaults | checked(item, fields, where)
