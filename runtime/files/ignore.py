"""Git's ignore rules, folder by folder, with or without git.

Written out because `pathspec` takes longer to import than a whole edge may, and because a walk
needs a verdict on one entry alone, where its patterns also match what lies below.
"""

from __future__ import annotations

import os

from ..base import layout, storage
from ..model.hints import Collection
from . import git
from .ignore_file import IgnoreFile
from .witness import Witness

# (patterns, characters to cut from a path, text to put in their place)
Layer = tuple[IgnoreFile, int, str]


_parsed: dict[tuple[bytes, bool, bool], IgnoreFile] = {}


def _layer(
    path: str, cut: int, lead: str, witness: Witness, repo: git.Repo | git.PrunedCopy | None = None
) -> tuple[Layer, ...]:
    if witness.follow(path) is None or not os.path.isfile(path) or not os.access(path, os.R_OK):
        return ()
    if path.endswith(".gitignore") and not os.path.isabs(path) and os.path.islink(path):
        return ()  # git does not follow these
    data = storage.read(path) or b""
    spelling = repo.spelling if isinstance(repo, git.Repo) else git.EXACT
    if (known := (data, spelling.ignores_case, spelling.composes)) not in _parsed:
        _parsed[known] = IgnoreFile(data, spelling)
    return ((_parsed[known], cut, lead),)


def _repo_rules(top: str, lead: str, git_dir: str, witness: Witness) -> Rules:
    repo = git.Repo(top, git_dir)
    for config in repo.configs:
        witness.follow(config)
    files = (repo.exclude, repo.user_excludes())
    return Rules(sum((_layer(file, len(top), lead, witness, repo) for file in files), ()), repo)


def _verdict(layers: tuple[Layer, ...], path: str, is_dir: bool) -> bool | None:
    for file, cut, lead in layers:
        verdict = file.verdict(lead + path[cut:], is_dir)
        if verdict is not None:
            return verdict
    return None


class Rules:
    """The rules in force in one folder, strongest first.

    `of_nx` are those of the `.nxignore` files, or None if they are not read. As in Nx, a `!` there
    wins over every rule of git's. What they exclude still counts, which is the safe side.
    """

    def __init__(
        self,
        layers: tuple[Layer, ...],
        repo: git.Repo | git.PrunedCopy | None,
        buried: bool = False,
        of_nx: tuple[Layer, ...] | None = None,
    ) -> None:
        self._layers, self.repo, self._of_nx = layers, repo, of_nx
        self.buried = buried  # inside an ignored folder, where no rule can bring a file back

    def matches(self, path: str, is_dir: bool) -> bool:
        if self.buried:
            return True
        if not _verdict(self._layers, path, is_dir):
            return False
        return not self._of_nx or _verdict(self._of_nx, path, is_dir) is not False

    def tracks(self, path: str, witness: Witness) -> bool:
        if self.repo is None:
            return False
        if self.repo.index not in witness.followed:
            witness.follow(self.repo.index)
        return self.repo.tracks(path)

    def bury(self) -> Rules:
        return Rules((), self.repo, True, self._of_nx)

    def afresh(self) -> Rules:
        """With no rule from above."""
        return Rules((), self.repo, of_nx=self._of_nx)

    def with_nx(self, layers: tuple[Layer, ...]) -> Rules:
        return Rules(self._layers, self.repo, self.buried, layers)

    def enter(self, folder: str, witness: Witness, names: Collection[str] | None = None) -> Rules:
        """The rules inside `folder` ("a/b/"). Its listing, if known, saves two look-ups."""
        rules = self
        if folder and (names is None or ".git" in names):
            git_dir = git.find_git_dir(folder) if witness.lstat(f"{folder}.git") else None
            if git_dir:
                rules = _repo_rules(folder, "", git_dir, witness)
        if not rules.buried and (names is None or ".gitignore" in names):
            own = _layer(f"{folder}.gitignore", len(folder), "", witness, rules.repo)
            if own:
                rules = Rules(own + rules._layers, rules.repo)
        if self._of_nx is None:
            return rules
        may_have = not rules.buried and (names is None or ".nxignore" in names)
        own = _layer(f"{folder}.nxignore", len(folder), "", witness) if may_have else ()
        return rules.with_nx(own + self._of_nx)


def _without_git(witness: Witness) -> Rules:
    return Rules((), git.PrunedCopy() if witness.follow(layout.TRACKED) else None)


def _outer_rules(witness: Witness) -> Rules:
    """The rules that reach the workspace root from the repository that holds it."""
    if not (found := git.enclosing()):
        witness.lstat(".git")
        return _without_git(witness)
    below = found.lead.split("/")[:-1]
    rules, height = _repo_rules("", found.lead, found.git_dir, witness), len(below)
    layers = [(file, 0) for file, _, _ in rules._layers]
    for depth in range(height):
        own = _layer(f"{'../' * (height - depth)}.gitignore", 0, "", witness, rules.repo)
        layers[:0] = [(file, depth) for file, _, _ in own]
        verdicts = (file.verdict("/".join(below[at : depth + 1]), True) for file, at in layers)
        if next((verdict for verdict in verdicts if verdict is not None), False):
            return _without_git(witness)  # that repository disowns the whole workspace
    inner = tuple((file, 0, layout.prefix("/".join(below[at:]))) for file, at in layers)
    return Rules(inner, rules.repo)


class Ignore:
    """Remembers the rules of each folder that it is asked about."""

    def __init__(self, nxignore: bool = False) -> None:
        self._known: dict[str, tuple[Rules, Witness]] = {}
        self._nxignore = nxignore
        self._as_nx = self if nxignore else None

    def as_nx(self) -> Ignore:
        """One that reads `.nxignore` files too."""
        self._as_nx = self._as_nx or Ignore(nxignore=True)
        return self._as_nx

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
            rules = _outer_rules(seen).with_nx(()) if self._nxignore else _outer_rules(seen)
        return rules.enter(layout.prefix(folder), seen), seen

    def rules(self, folder: str) -> Rules:
        return self.inside(folder, Witness())

    def ignores(self, path: str) -> bool:
        witness = Witness()
        rules = self.inside(layout.parent(path), witness)
        return rules.matches(path, False) and not rules.tracks(path, witness)

    def tracks(self, path: str) -> bool:
        witness = Witness()
        return self.inside(layout.parent(path), witness).tracks(path, witness)
