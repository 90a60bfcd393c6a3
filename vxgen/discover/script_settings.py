"""The package manager's settings that may change what a package's scripts do."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from xxhash import xxh3_128_hexdigest

from vxgen_runtime.base import digest, layout
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.tools.npm import inert, npmrc

from .. import formats
from ..dataclass import dataclass
from ..disk import Disk

# Yarn's own settings for logins, the network, its cache and its output.
_YARN_INERT = re.compile(
    r"npm-.*|https?-.*|network-.*|unsafe-http-.*|init-.*|version-.*|yarn-offline-.*|log-filters|username"
    r"|(cache|global)-folder|last-update-check|disable-self-update-check|default-semver-.*"
    r"|enable-(telemetry|colors|tips|progress-bars|hyperlinks|timers|mirror|global-cache)"
)
_PNPMFILES = (".pnpmfile.cjs", ".pnpmfile.mjs")


@dataclass(frozen=True)
class Setting:
    file: str
    name: str  # in kebab case
    value: str  # it may be a secret, so only a digest of it leaves the compiler


@dataclass(frozen=True)
class Settings:
    active: tuple[Setting, ...] = ()  # all that we do not know to be inert
    skips_hooks: bool = False
    asks_for_hooks: bool = False  # which pnpm before version 9 runs only then
    synced: tuple[str, ...] = ()  # the scripts in `syncInjectedDepsAfterScripts`
    installs_apart: bool = False

    def digest(self) -> str:
        """Of no path: a home folder and a checkout may be anywhere."""
        fields = [text for each in self.active for text in (each.name, each.value)]
        return digest.of_fields(*fields) if fields else ""

    def last(self, name: str) -> str:
        return next((each.value for each in reversed(self.active) if each.name == name), "")


class Finder:
    def __init__(self, disk: Disk, manifest: Mapping[str, Any], manager: str, major: int) -> None:
        self._disk, self._manifest, self._manager, self._major = disk, manifest, manager, major
        # The others take only registries and logins from an `.npmrc`.
        self._heeds_npmrc = {"npm": True, "pnpm": major < 11, "yarn": major < 2}.get(manager)
        self._by_folder: dict[str, Settings] = {}

    def of(self, folder: str) -> Settings:
        if folder not in self._by_folder:
            own = list(self._of_package(folder)) if folder else []
            self._by_folder[folder] = self._sift(self._shared + own) if own else self._of_root
        return self._by_folder[folder]

    @cached_property
    def _of_root(self) -> Settings:
        return self._sift(self._shared)

    def _sift(self, found: list[Setting]) -> Settings:
        last = {each.name: each.value for each in found}
        return Settings(
            active=tuple(each for each in found if not self._is_inert(each, last[each.name])),
            skips_hooks=self._manager == "npm" and last.get("ignore-scripts") == "true",
            asks_for_hooks=last.get("enable-pre-post-scripts") == "true",
            synced=tuple(filter(None, last.get(inert.SYNC, "").split("\n\n"))),
            installs_apart=last.get("shared-workspace-lockfile") == "false"
            or not {"modules-dir", "lockfile-dir"}.isdisjoint(last),
        )

    def _is_inert(self, setting: Setting, winner: str) -> bool:
        """A default that overrides another value does count."""
        if self._manager == "yarn" and _YARN_INERT.fullmatch(setting.name):
            return True
        earlier = (each for each in self._shared if each.name == setting.name)
        values = {setting.value, winner, *(each.value for each in earlier)}
        return all(inert.is_inert(setting.name, v, self._manager, self._major) for v in values)

    @cached_property
    def _shared(self) -> list[Setting]:
        """The machine's, then the root's. A later one wins."""
        self._disk.variables.update(("HOME", "XDG_CONFIG_HOME"))
        # Other variables reach a script only if its task says so, and its edge looks at those.
        env = {k: os.environ[k] for k in ("HOME", "XDG_CONFIG_HOME", "PATH") if k in os.environ}
        found: list[Setting] = []
        if self._heeds_npmrc:
            for path, settings in npmrc.of_machine(self._manager, env, self._read).items():
                found += (Setting(path, *each) for each in settings.items())
            found += self._npmrc(".npmrc")
        if self._manager == "pnpm":
            for folder in npmrc.pnpm_folders(env):
                found += self._document(f"{folder}/config.yaml")
            found += self._document("pnpm-workspace.yaml")
            for path in _PNPMFILES:  # its `updateConfig` may set anything
                found += self._whole(path)
        if self._manager == "yarn":
            found += self._of_yarn(f"{npmrc.home(env)}/")
        return [*found, *self._in_folder("", self._manifest)]

    def _of_package(self, folder: str) -> Iterator[Setting]:
        if self._heeds_npmrc:
            for path in npmrc.in_workspace(self._manager, folder)[1:]:
                yield from self._npmrc(path)
        if self._manager == "yarn":
            for each in reversed(layout.lineage(folder)[1:-1]):
                yield from self._of_yarn(f"{each}/")
        data = self._read(f"{folder}/package.json") or b""
        plain = not re.search(rb'"(pnpm|devEngines|runtime)"', data)  # saves parsing it again
        manifest = {} if plain else formats.parse(f"{folder}/package.json", data, strict=False)
        yield from self._in_folder(f"{folder}/", manifest)

    def _in_folder(self, prefix: str, manifest: Mapping[str, Any]) -> Iterator[Setting]:
        path = f"{prefix}package.json"
        for field in ("engines", "devEngines"):
            for name, value in _table(manifest.get(field)).items():
                if name == "runtime" or (field == "devEngines" and name != "packageManager"):
                    yield Setting(path, f"{field}.{name}", _text(value))
        if self._manager == "pnpm":
            yield from _entries(path, manifest.get("pnpm"))
        if self._manager == "yarn":
            yield from self._of_yarn(prefix)
        if self._manager == "bun":
            config = dict(self._parsed(path := f"{prefix}bunfig.toml"))
            config.pop("install", None)
            run = _table(config.pop("run", None))
            yield from _entries(path, config | {f"run.{k}": v for k, v in run.items()})

    def _of_yarn(self, prefix: str) -> Iterator[Setting]:
        if self._major > 1:
            config = self._parsed(path := f"{prefix}.yarnrc.yml")
            yield from _entries(path, config)
            named = _text(config.get("injectEnvironmentFiles", ".env.yarn"))
            for name in filter(None, named.replace("\0", "").split("\n\n")):
                yield from self._whole(os.path.join(prefix, name.removesuffix("?")))
            return
        path, parent = f"{prefix}.yarnrc", ""
        for line in (self._read(path) or b"").decode(errors="replace").splitlines():
            if match := re.fullmatch(r'(\s*)("[^"]*"|[^\s#]+?):?(?:\s+"?(.*?)"?)?\s*', line):
                name = match[2].strip('"')
                parent = parent if match[1] else name
                name = f"{parent}.{name}" if match[1] else name
                yield Setting(path, name if "." in name else _kebab(name), match[3] or "")

    def _read(self, path: str) -> bytes | None:
        try:
            return self._disk.read(path)
        except (PermissionError, IsADirectoryError):  # nor can the manager
            self._disk.was_read(path)
            return None

    def _parsed(self, path: str) -> Mapping[str, Any]:
        data = self._read(path) or b""
        try:
            return _table(data and formats.parse(path, data, strict=False))
        except UserError:  # the manager's parser may accept it, so the manager is the judge
            return {"what we cannot parse": xxh3_128_hexdigest(data)}

    def _npmrc(self, path: str) -> list[Setting]:
        return [Setting(path, *each) for each in npmrc.parse(self._read(path) or b"").items()]

    def _document(self, path: str) -> Iterator[Setting]:
        return _entries(path, self._parsed(path))

    def _whole(self, path: str) -> list[Setting]:
        data = self._read(path)
        return (
            [] if data is None else [Setting(path, "hooks or variables", xxh3_128_hexdigest(data))]
        )


def _table(value: Any) -> Mapping[str, Any]:
    return value if isinstance(value, dict) else {}


def _entries(path: str, table: Any) -> Iterator[Setting]:
    for name, value in _table(table).items():
        yield Setting(path, _kebab(str(name)), _text(value))


def _kebab(name: str) -> str:
    return re.sub(r"(?<=[a-z])[A-Z]", lambda match: f"-{match[0].lower()}", name)


def _text(value: Any) -> str:
    """As `.npmrc` would spell it."""
    if isinstance(value, list):
        return "\n\n".join(map(_text, value))
    return value if isinstance(value, str) else json.dumps(value, default=str)
