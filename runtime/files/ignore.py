"""Git's ignore rules, folder by folder, with or without git.

Written out because `pathspec` takes longer to import than a whole edge may, and because a walk
needs a verdict on one entry alone, where its patterns also match what lies below.
"""

from __future__ import annotations

import os

from ..base import layout, storage
from . import git, wildcard
from .witness import Witness

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection
    from re import Pattern

    # (patterns, characters to cut from a path, text to put in their place)
    Layer = tuple["_IgnoreFile", int, str]


def _translate(line: str) -> tuple[str, bool, bool] | None:
    """(regex, negated, folders only), or None for a line that holds no rule."""
    trimmed = line.rstrip(" ")
    if (len(trimmed) - len(trimmed.rstrip("\\"))) % 2:
        trimmed = line[: len(trimmed) + 1]
    body = trimmed.removeprefix("!").removesuffix("/")
    if not body or line.startswith("#"):
        return None
    regex = "" if "/" in body else "(?:.*/)?"
    segments = wildcard.segments(body.removeprefix("/"))
    for at, segment in enumerate(segments, 1):
        last = at == len(segments)
        if len(segment) > 1 and not segment.strip("*"):
            regex += ".+" if last else "(?:.*/)?"
        else:
            regex += wildcard.translate(segment) + ("" if last else "/")
    return regex, trimmed.startswith("!"), trimmed.endswith("/")


class _IgnoreFile:
    def __init__(self, data: bytes) -> None:
        # Git matches bytes, and Latin-1 gives each byte a character.
        lines = data.removeprefix(b"\xef\xbb\xbf").decode("latin-1").split("\n")
        self._lines = [line.removesuffix("\r") for line in reversed(lines)]
        self._compiled: dict[bool, tuple[Pattern[str], list[bool]]] = {}

    def verdict(self, path: str, is_dir: bool) -> bool | None:
        if is_dir not in self._compiled:
            import re

            rules = [r for r in map(_translate, self._lines) if r and (is_dir or not r[2])]
            regex = re.compile("|".join(f"({rule[0]})" for rule in rules) or "(?!)", re.DOTALL)
            self._compiled[is_dir] = regex, [False, *(rule[1] for rule in rules)]
        regex, negated = self._compiled[is_dir]
        match = regex.fullmatch(path if path.isascii() else os.fsencode(path).decode("latin-1"))
        return None if match is None else not negated[match.lastindex or 0]


_parsed: dict[bytes, _IgnoreFile] = {}


def _layer(path: str, cut: int, lead: str, witness: Witness) -> tuple[Layer, ...]:
    if witness.follow(path) is None or not os.path.isfile(path) or not os.access(path, os.R_OK):
        return ()
    if path.endswith(".gitignore") and not os.path.isabs(path) and os.path.islink(path):
        return ()  # git does not follow these
    data = storage.read(path) or b""
    if data not in _parsed:
        _parsed[data] = _IgnoreFile(data)
    return ((_parsed[data], cut, lead),)


def _repo_rules(top: str, lead: str, git_dir: str, witness: Witness) -> Rules:
    repo = git.Repo(top, git_dir)
    for config in repo.configs:
        witness.follow(config)
    files = (repo.exclude, repo.user_excludes())
    return Rules(sum((_layer(file, len(top), lead, witness) for file in files), ()), repo)


class Rules:
    """The rules in force in one folder, strongest first."""

    def __init__(self, layers: tuple[Layer, ...], repo: git.Repo | None, buried: bool = False):
        self._layers, self.repo = layers, repo
        self.buried = buried  # inside an ignored folder, where no rule can bring a file back

    def matches(self, path: str, is_dir: bool) -> bool:
        if self.buried:
            return True
        for file, cut, lead in self._layers:
            verdict = file.verdict(lead + path[cut:], is_dir)
            if verdict is not None:
                return verdict
        return False

    def tracks(self, path: str, witness: Witness) -> bool:
        if self.repo is None:
            return False
        if self.repo.index not in witness.followed:
            witness.follow(self.repo.index)
        return self.repo.tracks(path)

    def bury(self) -> Rules:
        return Rules((), self.repo, buried=True)

    def enter(self, folder: str, witness: Witness, names: Collection[str] | None = None) -> Rules:
        """The rules inside `folder` ("a/b/"). Its listing, if known, saves two look-ups."""
        rules = self
        if folder and (names is None or ".git" in names):
            git_dir = git.find_git_dir(folder) if witness.lstat(f"{folder}.git") else None
            if git_dir:
                rules = _repo_rules(folder, "", git_dir, witness)
        if not rules.buried and (names is None or ".gitignore" in names):
            own = _layer(f"{folder}.gitignore", len(folder), "", witness)
            if own:
                rules = Rules(own + rules._layers, rules.repo)
        return rules


def _outer_rules(witness: Witness) -> Rules:
    """The rules that reach the workspace root from the repository that holds it."""
    parts = os.getcwd().split("/")[1:]
    for height in range(len(parts) + 1):
        git_dir = git.find_git_dir("../" * height)
        if git_dir:
            break
    else:
        witness.lstat(".git")
        return Rules((), None)
    below = parts[len(parts) - height :]
    lead = layout.prefix("/".join(below))
    rules = _repo_rules("", lead, git_dir, witness)
    layers = [(file, 0) for file, _, _ in rules._layers]
    for depth in range(height):
        own = _layer(f"{'../' * (height - depth)}.gitignore", 0, "", witness)
        layers[:0] = [(file, depth) for file, _, _ in own]
        verdicts = (file.verdict("/".join(below[at : depth + 1]), True) for file, at in layers)
        if next((verdict for verdict in verdicts if verdict is not None), False):
            return Rules((), None)  # that repository disowns the whole workspace
    inner = tuple((file, 0, layout.prefix("/".join(below[at:]))) for file, at in layers)
    return Rules(inner, rules.repo)


class Ignore:
    """Remembers the rules of each folder that it is asked about."""

    def __init__(self) -> None:
        self._known: dict[str, tuple[Rules, Witness]] = {}

    def inside(self, folder: str, witness: Witness) -> Rules:
        """The rules inside `folder` ("" or "a/b"). What they rest on is added to `witness`."""
        missing = [folder]
        while missing[-1] and missing[-1] not in self._known:
            missing.append(layout.parent(missing[-1]))
        for each in reversed(missing):
            if each not in self._known:
                self._known[each] = self._read(each)
        rules, seen = self._known[folder]
        witness.followed.update(seen.followed)
        witness.absent += seen.absent
        witness.started = min(witness.started, seen.started)
        return rules

    def _read(self, folder: str) -> tuple[Rules, Witness]:
        seen = Witness()
        if folder:
            rules = self.inside(layout.parent(folder), seen)
            if rules.matches(folder, True):
                rules = rules.bury()
        else:
            rules = _outer_rules(seen)
        return rules.enter(layout.prefix(folder), seen), seen

    def ignores(self, path: str) -> bool:
        witness = Witness()
        rules = self.inside(layout.parent(path), witness)
        return rules.matches(path, False) and not rules.tracks(path, witness)
