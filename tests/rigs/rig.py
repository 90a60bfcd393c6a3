"""Runs the real `vxgen` and `ninja` in a temporary workspace, and counts real executions."""

import contextlib
import json
import os
import shlex
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from terminal import Terminal, status
from vxgen_runtime.builds.build import Build
from vxgen_runtime.builds.options import Options
from vxgen_runtime.optional.observing.observer import support

REPO = Path(__file__).resolve().parents[2]
BIN = Path(sys.executable).parent
TOOLS = REPO / "tests/tools/node_modules"
CONDA = BIN.parent / "conda/bin"
COPY = "mkdir -p dist && cp -R src/. dist/"


def need(tool):
    """The path of a tool. A user may lack it; CI may not."""
    found = shutil.which(str(tool))
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{tool} is not installed")
    return found


def need_linux():
    if sys.platform != "linux":
        pytest.skip("this needs Linux")


def need_observing():
    if obstacle := support.obstacle(Build("", Options())):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"cannot observe: {obstacle}")


def copy_source(folder):
    """Makes a folder with what an install of vxgen needs."""
    folder.mkdir()
    for name in ("pyproject.toml", "README.md", "vxgen", "runtime", "schema"):
        (shutil.copy if "." in name else shutil.copytree)(REPO / name, folder / name)


def repeat(value):
    """A parameter that only `scripts/test --all` tries."""
    return pytest.param(value, marks=pytest.mark.repeat)


def wait_for(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def running(pid):
    state = subprocess.run(["ps", "-o", "state=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] not in ("", "Z")


def until(name):
    """Shell that announces itself, then waits for the test to `release(name)`."""
    return f'echo $$ > "$HOME/{name}.in"; until [ -e "$HOME/{name}.go" ]; do sleep 0.02; done'


def plain(command="true", deps=(), **run):
    return {"exec": {"command": command, **run}, "dependsOn": list(deps)}


def cached(command=COPY, inputs=("src/**",), outputs=("dist/**",), deps=(), run=None, **more):
    cache = {"inputs": {"files": list(inputs), **more}, "outputs": {"files": list(outputs)}}
    return plain(command, deps, **(run or {})) | {"cache": cache}


def auto(command=COPY, deps=(), **run):
    return plain(command, deps, **run) | {"cache": "auto"}


def tree(folder):
    """Everything that a restore must bring back."""
    found = {}
    for top, folders, files in os.walk(folder):
        for path in (Path(top, name) for name in folders + files):
            if path.is_symlink():
                entry = ("link", os.readlink(path))
            else:
                entry = (path.stat().st_mode, None if path.is_dir() else path.read_bytes())
            found[str(path.relative_to(folder))] = entry
    return found


class Done:
    def __init__(self, code, stdout, stderr, ran):
        self.code, self.stdout, self.stderr = code, stdout, stderr
        self.text = stdout + stderr
        self.order = ran
        self.ran = sorted(ran)
        self.warnings = _lines(self.text, "vxgen: warning: ")
        self.errors = _lines(self.text, "vxgen: error: ")


def _lines(text, lead):
    return [line[len(lead) :] for line in text.splitlines() if line.startswith(lead)]


class Started:
    """A command in a process group of its own, as a terminal would start it."""

    def __init__(self, ws, argv, env, cwd):
        self._ws = ws
        name = ws.home / f"out-{time.monotonic_ns()}"
        self._paths = [name.with_suffix(".1"), name.with_suffix(".2")]
        with open(self._paths[0], "wb") as out, open(self._paths[1], "wb") as err:
            self.process = subprocess.Popen(
                argv,
                cwd=ws.root / cwd,
                env={k: v for k, v in (ws.env | (env or {})).items() if v is not None},
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )
        self.pid = self.process.pid

    def text(self):
        return "".join(path.read_text(errors="replace") for path in self._paths)

    def signal(self, number=signal.SIGINT):
        os.killpg(self.pid, number)

    def finish(self, code=0):
        """`code` is the expected status, or None for any."""
        # `wait(120)` would poll, and so add up to 50 ms to each of many thousand commands.
        limit = threading.Timer(120, self.signal, [signal.SIGKILL])
        limit.start()
        try:
            self.process.wait()
            assert not limit.finished.is_set(), f"gave up waiting\n{self.text()}"
        finally:
            limit.cancel()
        out, err = (path.read_text(errors="replace") for path in self._paths)
        done = Done(status(self.process), out, err, self._ws.take_runs())
        assert "Traceback" not in done.text, done.text
        assert code is None or done.code == code, f"status {done.code}\n{done.text}"
        return done


class Workspace:
    def __init__(self, root, home):
        self.root, self.home = Path(root), Path(home)
        self.home.mkdir(exist_ok=True)
        self.env = {
            "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
            "HOME": str(self.home),
            "LANG": "C.UTF-8",
            "GIT_CONFIG_NOSYSTEM": "1",
        }
        self._started, self._runs_seen = [], 0

    def create(self):
        self.write("package.json", {"private": True, "workspaces": ["packages/*"]})
        self.write(".gitignore", "dist/\nbuild.ninja\nnode_modules/\n")
        return self

    def clone(self, name="clone"):
        """Another checkout, with nothing built."""
        other = Workspace(self.root.parent / name, self.home.parent / f"{name}-home")
        built = shutil.ignore_patterns(".vx", "build.ninja", "dist")
        shutil.copytree(self.root, other.root, symlinks=True, ignore=built)
        other._started = self._started
        return other

    def close(self):
        for started in self._started:
            if started.process.poll() is None:
                started.signal(signal.SIGKILL)
                started.process.wait()

    def wait_for_orphans(self):
        """Edges outlive a killed Ninja briefly, and take any change in their outputs for theirs."""
        if not (sessions := ",".join(str(each.pid) for each in self._started)):
            return
        states = ["ps", "-o", "state=", "-s", sessions]
        wait_for(lambda: set(subprocess.run(states, capture_output=True).stdout.split()) <= {b"Z"})

    def __truediv__(self, path):
        return self.root / path

    def write(self, path, content=""):
        if not isinstance(content, str | bytes):
            content = json.dumps(content, indent=2)
        file = self.root / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return file

    def read(self, path):
        return (self.root / path).read_text()

    def remove(self, *paths):
        for path in map(self.root.joinpath, paths):
            shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()

    def package(self, name, tasks=None, deps=(), folder=None, **manifest):
        """With one source file. Each task notes its id in a file outside the workspace."""
        folder = folder or f"packages/{name}"
        wanted = deps if isinstance(deps, dict) else dict.fromkeys(deps, "*")
        self.write(f"{folder}/package.json", {"name": name, "dependencies": wanted, **manifest})
        self.write(f"{folder}/src/a.txt", name)
        if tasks is not None:
            self.configure(name, tasks, folder)

    def configure(self, name, tasks, folder=None):
        tasks = json.loads(json.dumps(tasks))
        for task, config in tasks.items():
            if "command" in config.get("exec", {}):
                config["exec"]["command"] = counted(f"{name}#{task}", config["exec"]["command"])
        self.write(f"{folder or f'packages/{name}'}/vx.config.json", {"tasks": tasks})

    def settings(self, **fields):
        self.write("vx.workspace.json", fields)

    def take_runs(self):
        file = self.home / "runs"
        runs = file.read_text().split("\0")[:-1] if file.exists() else []
        new, self._runs_seen = runs[self._runs_seen :], len(runs)
        return new

    def start(self, *argv, env=None, cwd="."):
        self._started.append(Started(self, list(map(str, argv)), env, cwd))
        return self._started[-1]

    def terminal(self, *argv, env=None):
        self._started.append(Terminal(argv, self.root, self.env | (env or {})))
        return self._started[-1]

    def run(self, *argv, code=0, **options):
        return self.start(*argv, **options).finish(code)

    def vxgen(self, *args, **options):
        return self.run("vxgen", *args, **options)

    def ninja(self, *args, **options):
        return self.run("ninja", *args, **options)

    def build(self, *args, **options):
        """`vxgen && ninja`."""
        self.vxgen(env=options.get("env"))
        return self.ninja(*args, **options)

    def git(self, *args, cwd="."):
        who = ("-c", "user.name=test", "-c", "user.email=test@localhost")
        local = ("-c", "protocol.file.allow=always", "-c", "init.defaultBranch=main")
        return self.run(need("git"), *who, *local, *args, cwd=cwd).stdout.strip()

    def commit(self, cwd="."):
        if not (self.root / cwd / ".git").exists():
            self.git("init", "-q", cwd=cwd)
        self.git("add", "-A", cwd=cwd)
        self.git("commit", "-q", "--allow-empty", "-m", "state", cwd=cwd)
        return self.git("rev-parse", "HEAD", cwd=cwd)

    def certificate(self):
        """A self-signed one for 127.0.0.1, and its key."""
        cert, key = self.home / "cert.pem", self.home / "key.pem"
        subject = ("-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1")
        files = ("-out", cert, "-keyout", key)
        self.run(need("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes", *subject, *files)
        return cert, key

    def history(self, query):
        with contextlib.closing(sqlite3.connect(self.root / ".vx/history.db")) as db:
            return db.execute(query).fetchall()

    def entries(self):
        return sorted((self.root / ".vx/cache").glob("*.tar.zst"))

    def reached(self, name):
        """Waits for a task to arrive at `until(name)`, and returns its shell's pid."""
        file = self.home / f"{name}.in"
        pid = int(wait_for(lambda: file.exists() and file.read_text()))
        file.unlink()
        return pid

    def release(self, name):
        (self.home / f"{name}.go").touch()


def counted(task_id, command):
    return f"printf '%s\\0' {shlex.quote(task_id)} >> \"$HOME/runs\"; {command}"
