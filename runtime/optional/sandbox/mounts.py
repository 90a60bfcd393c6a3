"""Bubblewrap's arguments: what the command sees of this machine."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Iterator

from vxgen_runtime.base import layout, storage

from .policy import Policy

SHARED = layout.STATE  # where it finds the trace, the proxy's socket and the helper
ISOLATED = ("bwrap", "--unshare-user-try", "--unshare-pid")
_PRIVATE = ("/home", "/root", "/run", "/mnt", "/media")
_TEMPORARY = ("/tmp", "/var/tmp")
# Of the folder above a `bin` on PATH. The rest of it may hold credentials, as ~/.cargo does.
_TOOLCHAIN = """
    bin shims lib lib64 libexec include share versions version plugins pyenv.d pyvenv.cfg
"""
_DEVICES = ("null", "zero", "full", "random", "urandom")

Mount = tuple[str, ...]  # bubblewrap's words, the last of which is the place


def hidden(root: str) -> list[str]:
    """Folders that appear empty and read-only."""
    found = {os.path.realpath(each) for each in (*_PRIVATE, os.path.expanduser("~"))}
    # The way to a workspace in /tmp is no part of the private /tmp.
    found.update("/".join(p.split("/")[:3]) for p in (root, *found) if p.startswith("/tmp/"))
    return sorted(
        each for each in found if os.path.isdir(each) and each not in ("/", root, *_TEMPORARY)
    )


def _toolchains(path: str) -> Iterator[str]:
    home = os.path.realpath(os.path.expanduser("~"))
    yield from (*map(os.path.realpath, (sys.base_prefix, "/etc/resolv.conf")), f"{home}/.rustup")
    folders = [
        each for each in path.split(os.pathsep) if os.path.isabs(each) and os.path.isdir(each)
    ]
    for folder in folders:
        # A launcher there often links elsewhere.
        if layout.within(folder, home) or folder.startswith("/tmp/"):
            links = [entry.path for entry in os.scandir(folder) if entry.is_symlink()]
            targets = {os.path.dirname(os.path.realpath(link)) for link in links}
            folders += targets - {*folders, home}
        above, name = os.path.split(folder.rstrip("/"))
        yield folder
        if name in ("bin", "shims") and above != home:
            beside = (f"{above}/{each}" for each in _TOOLCHAIN.split())
            yield from (each for each in beside if each != f"{home}/.local/share")


def _sockets(policy: Policy) -> Iterable[str]:
    if not policy.all_sockets:
        return policy.sockets
    rows = [
        row.split(None, 7)
        for row in os.fsdecode(storage.read("/proc/net/unix") or b"").splitlines()
    ]
    return {os.path.realpath(row[7]) for row in rows if row[7:] and row[7].startswith("/")}


def _devices(pty: bool) -> list[Mount]:
    if pty:
        return [("--dev", "/dev")]
    streams = {"fd": "", "stdin": "/0", "stdout": "/1", "stderr": "/2"}
    return [
        ("--tmpfs", "/dev"),
        ("--dir", "/dev/shm"),
        *(("--dev-bind", f"/dev/{name}", f"/dev/{name}") for name in _DEVICES),
        *(("--symlink", f"/proc/self/fd{end}", f"/dev/{name}") for name, end in streams.items()),
    ]


def _git(policy: Policy, root: str) -> list[Mount]:
    """Hooks and the config are code that runs outside the sandbox later."""
    git = f"{root}/.git"
    writable = any(layout.within(git, each) for each in policy.write)
    if not os.path.isdir(git) or not (writable or policy.git_config):
        return []
    frozen = {"hooks", "config"} if writable else set(os.listdir(git))
    frozen -= {"config"} if policy.git_config else set()
    return [
        ("--bind", git, git),
        *(("--ro-bind-try", f"{git}/{n}", f"{git}/{n}") for n in sorted(frozen)),
    ]


def arguments(policy: Policy, private: str, installed: Iterable[str], path: str) -> list[str]:
    """`private` holds the staged `workspace` and the `shared` folder."""
    root = os.getcwd()
    readable = [f"{root}/{each}" for each in installed]
    sealed = hidden(root)
    covered = [*sealed, *filter(os.path.isdir, _TEMPORARY)]
    mounts: list[Mount] = [("--ro-bind", "/", "/"), *_devices(policy.pty)]
    mounts += [("--tmpfs", each) for each in covered]
    tools = {
        each
        for each in _toolchains(path)
        if any(layout.within(each, top) and each != top for top in covered)
    }
    readable += [
        each for each in (*tools, *policy.read) if not layout.within(each, root) or "/.git" in each
    ]
    readable += _sockets(policy)
    if layout.within(python := os.path.realpath(sys.base_prefix), root):  # as npm installs it
        readable.append(python)
    mounts += [("--ro-bind", "/proc", "/proc") if policy.host_proc else ("--proc", "/proc")]
    mounts += [
        ("--bind", f"{private}/workspace", root),
        ("--bind", f"{private}/shared", f"{root}/{SHARED}"),
    ]
    mounts += [("--ro-bind", each, each) for each in sorted(set(readable)) if os.path.exists(each)]
    mounts += [*(("--bind", each, each) for each in policy.write), *_git(policy, root)]
    mounts.sort(key=lambda mount: len(mount[-1].rstrip("/").split("/")))  # the outer ones first
    mounts += [("--remount-ro", each) for each in sealed if each not in policy.write]
    words = [*ISOLATED, "--unshare-ipc", "--die-with-parent", "--cap-drop", "ALL"]
    words += ["--unshare-net"] * (not policy.network)
    return words + [word for mount in mounts for word in mount]
