"""What only git knows: the index and its settings."""

from __future__ import annotations

import os

from ..base import layout, storage, system
from ..base.errors import UserError
from ..model.structs import Struct

# Git sets these for its hooks, where they would point every call at one repository.
_HOOK_VARIABLES = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_PREFIX", "GIT_COMMON_DIR")
_OFF = (b"", b"0", b"false", b"no", b"off")
_INDEX_HEADERS = (b"DIRC\0\0\0\2", b"DIRC\0\0\0\3")  # version 4 abbreviates its paths
_SCOPED_QUERIES, _BYTES_TO_SEARCH = 4, 256 << 20


def environment() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name not in _HOOK_VARIABLES}


def _trust(folder: str) -> list[str]:
    """Git refuses another user's checkout, as in a container. But we are about to run its code.

    That does not hold for a repository that a third user has put above the workspace.
    """
    top, root = os.path.realpath(folder or "."), os.getcwd()
    while top != "/" and not os.path.lexists(f"{top}/.git"):
        top = os.path.dirname(top)
    above = os.path.lexists(f"{top}/.git") and not layout.within(top, root)
    if above and os.lstat(f"{top}/.git").st_uid != os.stat(root).st_uid:
        return []
    return ["-c", f"safe.directory={top}"]


def command(folder: str, literal: bool, *args: str) -> list[str]:
    options = [*["--literal-pathspecs"] * literal, "--no-optional-locks", *_trust(folder)]
    return ["git", *options, "-C", folder or ".", *args]


def run(folder: str, *args: str, check: bool = True, literal: bool = True) -> str | None:
    """Git's output. None if git is not installed, or if it fails and `check` is off."""
    import subprocess

    argv = command(folder, literal, *args)
    try:
        done = subprocess.run(
            argv, env=environment(), stdin=subprocess.DEVNULL, capture_output=True
        )
    except FileNotFoundError:
        return None
    if done.returncode and check:
        raise UserError(f"git {args[0]} failed: {os.fsdecode(done.stderr).strip()}")
    return None if done.returncode else os.fsdecode(done.stdout)


def _pointer(path: str, label: str = "") -> str:
    text = os.fsdecode(storage.read(path) or b"").removeprefix(label).strip()
    return os.path.join(os.path.dirname(path), text) if text else ""


def find_git_dir(top: str) -> str | None:
    """In a submodule or a linked worktree, `.git` is a file that points to the folder."""
    git_dir = f"{top}.git"
    if os.path.isfile(git_dir):
        git_dir = _pointer(git_dir, "gitdir:")
    return git_dir if git_dir and os.path.exists(f"{git_dir}/HEAD") else None


def git_dirs() -> list[str]:
    """Of the workspace and each folder above it, nearest first."""
    above = (find_git_dir("../" * height) for height in range(os.getcwd().count("/") + 1))
    return [os.path.realpath(each) for each in above if each]


def exclude_file() -> str:
    """The workspace's `info/exclude`, as a real path. Empty outside a repository."""
    return "".join(os.path.realpath(Repo("", each).exclude) for each in git_dirs()[:1])


def common_dir(git_dir: str) -> str:
    """What all the worktrees of a repository share."""
    return _pointer(f"{git_dir}/commondir") or git_dir


class Enclosing(Struct):
    git_dir: str
    top: str  # from the workspace: "" or "../../"
    lead: str  # the workspace from there: "" or "a/b/"


def enclosing() -> Enclosing | None:
    """The repository that holds the workspace root."""
    parts = os.getcwd().split("/")[1:]
    for height in range(len(parts) + 1):
        if git_dir := find_git_dir("../" * height):
            lead = layout.prefix("/".join(parts[len(parts) - height :]))
            return Enclosing(git_dir=git_dir, top="../" * height, lead=lead)
    return None


class Spelling(Struct):
    """Which names git takes for the same. On macOS, `git init` turns both on."""

    ignores_case: bool  # of ASCII letters only
    composes: bool  # an accent and its letter, which the file system may list apart

    def plain(self, path: str) -> str:
        if self.composes and not path.isascii():
            import unicodedata

            path = unicodedata.normalize("NFC", path)
        return os.fsdecode(os.fsencode(path).lower()) if self.ignores_case else path


EXACT = Spelling(ignores_case=False, composes=False)


def _is_on(name: bytes, configs: list[bytes]) -> bool:
    """A switch in `[core]`; the last wins. Asking git would cost each edge on macOS a process."""
    is_on = False
    for text in (each for each in configs if name in each):
        section = b""
        for line in text.replace(b";", b"#").splitlines():
            line = line.partition(b"#")[0].strip()
            if line.startswith(b"["):
                section, _, line = line[1:].partition(b"]")
            key, equals, value = line.partition(b"=")
            if section == b"core" and key.strip() == name:
                is_on = not equals or value.strip(b' \t"') not in _OFF
    return is_on


class Repo:
    """`top` is where this repository starts in the workspace: "" or "a/b/"."""

    def __init__(self, top: str, git_dir: str) -> None:
        common = common_dir(git_dir)
        home = os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")
        self.top = top
        self.index = f"{git_dir}/index"
        self.exclude = f"{common}/info/exclude"
        self._git_dir, self._searched = git_dir, 0
        self._paths: bytes | None = None
        self._default_excludes = f"{home}/git/ignore"
        users = os.environ.get("GIT_CONFIG_GLOBAL") or os.path.expanduser("~/.gitconfig")
        self.configs = [users, f"{home}/git/config", f"{common}/config", "/etc/gitconfig"]
        self._tracked: dict[str, list[str]] = {}
        readable = (config for config in self.configs if os.access(config, os.R_OK))
        self._texts = {config: (storage.read(config) or b"").lower() for config in readable}
        by_rank = [self._texts.get(self.configs[at], b"") for at in (3, 1, 0, 2)]
        self.spelling = Spelling(
            ignores_case=_is_on(b"ignorecase", by_rank),
            composes=not system.HAS_PROC and _is_on(b"precomposeunicode", by_rank),
        )

    def user_excludes(self) -> str:
        for text in self._texts.values():
            if b"excludesfile" in text or b"[include" in text:
                named = run(self.top, "config", "--path", "core.excludesFile", check=False)
                return os.path.join(self.top, named.strip()) if named else self._default_excludes
        return self._default_excludes

    def _whole_index(self) -> bytes:
        """Empty unless every tracked path stands there in full."""
        is_split = any(name.startswith("sharedindex.") for name in storage.names(self._git_dir))
        if is_split or os.path.exists(f"{self._git_dir}/info/sparse-checkout"):
            return b""
        try:
            data = storage.read(self.index) or b""
        except OSError:
            return b""
        if not data.startswith(_INDEX_HEADERS):
            return b""
        return data.lower() if self.spelling.ignores_case else data

    def _is_plainly_untracked(self, path: str) -> bool:
        """The usual answer, which needs no git: the index has no such text."""
        if self._searched > _BYTES_TO_SEARCH or not path.isascii():
            return False
        if self._paths is None:
            self._paths = self._whole_index()
        self._searched += len(self._paths)
        return bool(self._paths) and path.encode() not in self._paths

    def tracks(self, path: str) -> bool:
        """Whether the index has this file, or anything in this folder."""
        path = self.spelling.plain(path[len(self.top) :])
        scope = next((s for s in self._tracked if path.startswith(s)), None)
        if scope is None and self._is_plainly_untracked(path):
            return False
        if scope is None:
            # One task asks about a folder or two; a whole check is better off asking once.
            few = len(self._tracked) < _SCOPED_QUERIES
            few &= path.isascii() or not self.spelling.composes  # the index may have either form
            scope = path[: path.rfind("/") + 1] if few else ""
            magic = ":(literal,icase)" if self.spelling.ignores_case else ""
            paths = magic + scope if scope else "."
            listed = run(self.top, "ls-files", "-z", "--", paths, literal=not magic) or ""
            self._tracked[scope] = sorted(self.spelling.plain(listed).split("\0"))
        return _has(self._tracked[scope], path)


class PrunedCopy:
    """It has no git, but `vxgen prune` listed the tracked files that look ignored."""

    index = layout.TRACKED

    def __init__(self) -> None:
        self._tracked = sorted(os.fsdecode(storage.read(self.index) or b"").split("\0"))

    def tracks(self, path: str) -> bool:
        return _has(self._tracked, path)


def _has(files: list[str], path: str) -> bool:
    from bisect import bisect_left

    at, below = bisect_left(files, path), bisect_left(files, f"{path}/")
    return files[at : at + 1] == [path] or "".join(files[below : below + 1]).startswith(f"{path}/")
