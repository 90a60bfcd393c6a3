"""The npm packages, built once for all workers, and a real registry on loopback that has them."""

import contextlib
import fcntl
import json
import os
import shutil
import subprocess
import sys
import tarfile
import urllib.request
from pathlib import Path
from types import SimpleNamespace

import managers
from registry import Registry
from rig import REPO, TOOLS, accepts, free_port, need, wait_for
from vxgen import __version__

NEXT = "99.0.0"  # the same code, as a later release
_PROGRAMS = """
    sh bash cat chmod cp dirname env git head ln ls mkdir mv printf readlink rm sed sleep touch tr true
    uname bwrap strace
"""


@contextlib.contextmanager
def _once(folder):
    """Gives True to the first worker, and keeps the others waiting until it is done."""
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield not (folder / "done").exists()
        (folder / "done").touch()


def _run(*argv, cwd=REPO, env=None):
    done = subprocess.run(argv, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def shared_folder(tmp_path_factory):
    base = tmp_path_factory.getbasetemp()
    return (base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base) / "packaged"


def manifest(tarball):
    with tarfile.open(tarball) as tar:
        return json.load(tar.extractfile(next(e for e in tar if e.name == "package/package.json")))


def build(shared, version=__version__):
    """The folder of that version's tarballs. Bun's, from its makers, is in `bun/` there."""
    with _once(folder := shared / version) as is_ours:
        if is_ours:
            other = ["--as-version", version] * (version != __version__)
            _run(sys.executable, "-m", "shipping", "--out", folder, *other)
            wanted = manifest(folder / f"vxgen-{version}.tgz")["optionalDependencies"]
            [bun] = (f"{name}@{each}" for name, each in wanted.items() if name.startswith("@oven/"))
            (folder / "bun").mkdir()
            _run(need("npm"), "pack", bun, cwd=folder / "bun")
    return folder


@contextlib.contextmanager
def _verdaccio(folder):
    """With no uplink, so that it asks no other registry for anything."""
    port = free_port()
    config = {
        "storage": str(folder / "storage"),
        "auth": {"htpasswd": {"file": str(folder / "users")}},
        "uplinks": {},
        "packages": {"**": {"access": "$all", "publish": "$all"}},
        "web": {"enable": False},
        "max_body_size": "200mb",
        "log": {"type": "stdout", "level": "error"},
    }
    (path := folder / f"{port}.yaml").write_text(json.dumps(config))
    argv = [managers.node(), need(TOOLS / ".bin/verdaccio"), "-c", path, "-l", f"127.0.0.1:{port}"]
    with subprocess.Popen(argv, env={"HOME": str(folder)}) as server:
        try:
            wait_for(lambda: accepts(port), 120)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.kill()


@contextlib.contextmanager
def published(shared):
    """The address of a registry with both versions. Each worker has a server, on one storage."""
    folders = [build(shared, each) for each in (__version__, NEXT)]
    with _once(folder := shared / "registry") as is_ours:
        if is_ours:
            with _verdaccio(folder) as url:
                (folder / ".npmrc").write_text(f"registry={url}/\n{url[5:]}/:_authToken=none\n")
                env = {"HOME": str(folder), "PATH": os.environ["PATH"]}
                ours = (tarball for each in folders for tarball in sorted(each.glob("*.tgz")))
                for tarball in (*folders[0].glob("bun/*.tgz"), *ours):
                    _run(need("npm"), "publish", tarball, "--registry", url, cwd=folder, env=env)
    with _verdaccio(folder) as url:
        assert NEXT in json.load(urllib.request.urlopen(f"{url}/vxgen"))["versions"]
        yield url


def without_python(ws):
    """PATH keeps only git and some of the shell's tools."""
    (folder := ws.home / "bin").mkdir()
    for name, found in ((name, shutil.which(name)) for name in _PROGRAMS.split()):
        if found:
            (folder / name).symlink_to(found)
    ws.env["PATH"] = str(folder)


def use(ws, url, manager):
    """Returns what `packageManager` calls it. It knows no other registry."""
    without_python(ws)
    pinned = Registry.serve(SimpleNamespace(url=url), ws, manager)
    ws.env |= {"YARN_NPM_MINIMAL_AGE_GATE": "0"} if manager == "yarn-4" else {}
    return pinned


def install(ws, manager, *words):
    name = manager.partition("-")[0]
    words = words or ("install", *["--no-frozen-lockfile"] * (name == "pnpm"))
    quiet = "--mode=skip-build" if manager == "yarn-4" else "--ignore-scripts"
    return ws.run(name, *words, quiet)


def runner(manager):
    """The words before a command that a dev dependency brings."""
    name = manager.partition("-")[0]
    return {"npm": ["npm", "exec", "--no", "--"], "pnpm": ["pnpm", "exec"]}.get(name, [name, "run"])


def bundle(root):
    """The platform's package, wherever the manager has put it."""
    [found] = {each.resolve().parent for each in Path(root).rglob("vxgen-build")}
    return found
