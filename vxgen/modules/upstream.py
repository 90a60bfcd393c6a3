"""Git remotes, and the per-user cache of their commits.

The cache has one shallow bare repository per commit. Each appears by rename, so it needs no lock,
and a fetch that is killed spoils nothing.
"""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator

from vxgen_runtime.base import storage, system
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.report import suggest
from vxgen_runtime.files import git

from ..discover.intent import is_local_path, public

_LISTING_TIMEOUT, _FETCH_TIMEOUT = 60, 3600
_SETTINGS = (
    "protocol.ext.allow=never",
    "gc.auto=0",
    "maintenance.auto=false",
    "http.lowSpeedLimit=1",
    "http.lowSpeedTime=60",
)
_NEEDS_LOGIN = re.compile(
    r"terminal prompts disabled|Authentication failed|Permission denied \(|Host key verif"
)
_running: set[subprocess.Popen[bytes]] = set()
_stopped = threading.Event()


class Unreachable(UserError):
    pass


class Gone(UserError):
    """The remote answered, and has no such revision."""


def cache_folder() -> str:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return os.path.join(home, "vxgen")


def start(*args: str, stdin: int = subprocess.DEVNULL) -> subprocess.Popen[bytes]:
    """With no terminal, so that neither git nor ssh can ask for a password."""
    try:
        return subprocess.Popen(
            ["git", *(word for each in _SETTINGS for word in ("-c", each)), *args],
            env=git.environment() | {"GIT_TERMINAL_PROMPT": "0", "LC_ALL": "C"},
            stdin=stdin,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
    except FileNotFoundError:
        raise UserError("it needs git, which is not installed") from None


def stop_all() -> None:
    """Ctrl-C does not reach processes that have no terminal."""
    _stopped.set()
    for process in list(_running):
        system.signal_group(process.pid, signal.SIGKILL)


def run(*args: str, timeout: float = _FETCH_TIMEOUT) -> str:
    with start(*args) as process:
        _running.add(process)
        if _stopped.is_set():  # while this one was starting, or between two
            stop_all()
        try:
            out, err = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            system.signal_group(process.pid, signal.SIGKILL)
            out, err = b"", b"no answer in %d s" % timeout
        finally:
            _running.discard(process)
    if process.returncode < 0 and not err:
        raise KeyboardInterrupt
    if process.returncode:
        lines = os.fsdecode(err).strip().splitlines() or [""]
        raise UserError(
            public(next((each for each in lines if _NEEDS_LOGIN.search(each)), lines[0]))
        )
    return os.fsdecode(out)


def _address(url: str) -> str:
    return os.path.abspath(os.path.expanduser(url)) if is_local_path(url) else url


def _refs(url: str) -> dict[str, str]:
    try:
        listed = run(
            "ls-remote",
            "--",
            _address(url),
            "HEAD",
            "refs/heads/*",
            "refs/tags/*",
            timeout=_LISTING_TIMEOUT,
        )
    except UserError as error:
        if _NEEDS_LOGIN.search(str(error)):
            raise UserError(
                f"{public(url)} wants a password or a key, and vxgen never prompts; set up a git"
                f" credential helper or an SSH agent ({error})"
            ) from None
        raise Unreachable(f"cannot reach {public(url)} ({error})") from None
    return {ref: commit for commit, _, ref in (row.partition("\t") for row in listed.splitlines())}


def is_commit(revision: str) -> bool:
    return bool(re.fullmatch(r"[0-9a-f]{40}|[0-9a-f]{64}", revision.lower()))


def resolve(url: str, revision: str) -> str:
    """As git does, a tag wins over a branch of the same name."""
    if is_commit(revision):
        return revision.lower()
    refs = _refs(url)
    for ref in (revision, f"refs/tags/{revision}", f"refs/heads/{revision}"):
        if ref in refs:
            return refs.get(f"{ref}^{{}}", refs[ref])
    if re.fullmatch(r"[0-9a-fA-F]{4,63}", revision):
        with (
            _scratch_repository(next(iter(refs.values()), "")) as scratch,
            contextlib.suppress(UserError),
        ):
            _fetch_history(scratch, url)
            return run("-C", scratch, "rev-parse", "--verify", f"{revision}^{{commit}}").strip()
    names = [ref.split("/", 2)[-1] for ref in refs if not ref.endswith("}")]
    raise Gone(f'{public(url)} has no branch, tag or commit "{revision}"{suggest(revision, names)}')


@contextlib.contextmanager
def _scratch_repository(like: str) -> Iterator[str]:
    home = f"{cache_folder()}/tmp"
    os.makedirs(home, exist_ok=True)
    for name in storage.names(home):
        with contextlib.suppress(OSError):
            if os.stat(f"{home}/{name}").st_mtime < time.time() - 2 * _FETCH_TIMEOUT:
                shutil.rmtree(f"{home}/{name}")
    with tempfile.TemporaryDirectory(dir=home, ignore_cleanup_errors=True) as folder:
        hashes = ["--object-format=sha256"] * (len(like) == 64)
        run("init", "--quiet", "--bare", "--template=", *hashes, f"{folder}/git")
        yield f"{folder}/git"


def _fetch_history(repository: str, url: str) -> None:
    specs = ("+refs/heads/*:refs/heads/*", "+refs/tags/*:refs/tags/*")
    run("-C", repository, "fetch", "--quiet", "--", _address(url), *specs)


def cached(commit: str) -> str:
    return f"{cache_folder()}/git/{commit}"


def repository(url: str, commit: str) -> str:
    """One that has `commit`. The remote is asked only if the cache does not."""
    if os.path.isdir(cached(commit)):
        return cached(commit)
    with _scratch_repository(commit) as scratch:
        try:
            run(
                "-C",
                scratch,
                "fetch",
                "--quiet",
                "--depth=1",
                "--no-tags",
                "--",
                _address(url),
                commit,
            )
        except UserError:  # not every server hands out a commit by its id
            _refs(url)
            _fetch_history(scratch, url)
        try:
            run("-C", scratch, "cat-file", "-e", f"{commit}^{{commit}}")
        except UserError:
            raise UserError(
                f"{public(url)} does not have the commit {commit}; if history was rewritten,"
                " `vxgen lock --update` pins another"
            ) from None
        os.makedirs(os.path.dirname(cached(commit)), exist_ok=True)
        try:
            os.rename(scratch, cached(commit))
        except OSError:
            if not os.path.isdir(cached(commit)):  # else another process was faster
                raise
    return cached(commit)
