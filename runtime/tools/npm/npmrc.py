"""Where npm and pnpm find `.npmrc` files, and what one says.

They hold credentials, so their values never go into a plan: an edge reads them for itself.
"""

from __future__ import annotations

import os
import re

from ...base import layout
from ...model.hints import Callable, Mapping

Reader = Callable[[str], bytes | None]

_QUOTED = re.compile(r"""(["'])(.*)\1""")
_COMMENT = re.compile(r"(?<!\\)[;#].*")


def parse(data: bytes) -> dict[str, str]:
    """A list's items are set apart by an empty line, as in npm's variables."""
    found: dict[str, str] = {}
    section = ""
    for line in data.decode("utf-8-sig", "replace").splitlines():
        name, equals, value = (part.strip() for part in line.partition("="))
        if not name or name[0] in ";#":
            continue
        if name[0] == "[":
            section = name
            continue
        quoted = _QUOTED.fullmatch(value)
        value = quoted[2] if quoted else _COMMENT.sub("", value).strip() if equals else "true"
        listed, name = name.endswith("[]"), section + name.removesuffix("[]")
        found[name] = f"{found[name]}\n\n{value}" if listed and name in found else value
    return found


def locate(program: str, env: Mapping[str, str]) -> str:
    """As found on PATH, or empty."""
    for folder in env.get("PATH", "").split(os.pathsep):
        path = os.path.join(folder, program)
        if os.path.isabs(path) and os.path.isfile(path) and os.access(path, os.X_OK):
            return path
    return ""


def pnpm_folders(env: Mapping[str, str]) -> list[str]:
    if xdg := env.get("XDG_CONFIG_HOME"):
        return [f"{xdg}/pnpm"]
    return [f"{home(env)}/.config/pnpm", f"{home(env)}/Library/Preferences/pnpm"]


def home(env: Mapping[str, str]) -> str:
    return env.get("HOME") or os.path.expanduser("~")


def of_machine(manager: str, env: Mapping[str, str], read: Reader) -> dict[str, dict[str, str]]:
    """The files outside the workspace, by path. A later one wins."""

    def given(name: str) -> str:
        return env.get(f"npm_config_{name}") or env.get(f"NPM_CONFIG_{name.upper()}", "")

    def load(*paths: str) -> dict[str, dict[str, str]]:
        return {path: parse(read(path) or b"") for path in paths}

    npm, node = (os.path.realpath(locate(each, env) or "/") for each in ("npm", "node"))
    built_in = load(f"{npm[:-15]}/npmrc") if npm.endswith("/bin/npm-cli.js") else {}
    user = load(given("userconfig") or f"{home(env)}/.npmrc")
    said = {k: v for file in (built_in | user).values() for k, v in file.items()}
    prefix = given("prefix") or said.get("prefix") or env.get("PREFIX") or node.rsplit("/", 2)[0]
    overall = given("globalconfig") or said.get("globalconfig") or f"{prefix}/etc/npmrc"
    overall = re.sub(r"^(~|\$\{HOME\})", lambda _: home(env), overall)
    own = load(*(f"{each}/rc" for each in pnpm_folders(env))) if manager == "pnpm" else {}
    return load(overall) | own | user


def in_workspace(manager: str, folder: str) -> list[str]:
    """A later one wins. npm ignores the file of a package in a workspace."""
    return [".npmrc", *[f"{layout.prefix(folder)}.npmrc"] * bool(folder and manager != "npm")]
