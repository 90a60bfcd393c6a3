import gc
import os
import signal
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, Phase, settings

from observed import declared
from rig import Workspace, auto, cached, need, need_observing, repeat
from vxgen_runtime.base import system

# Or a gRPC server of a test's own would break each process that is started beside it.
os.environ["GRPC_ENABLE_FORK_SUPPORT"] = "0"
_SLOW = {"deadline": None, "suppress_health_check": list(HealthCheck), "database": None}
# Shrinking a failure replays real builds for five minutes, which looks like a hang.
_UNSHRUNK = (Phase.explicit, Phase.generate)
_SEEDED = {"derandomize": True, "phases": _UNSHRUNK, **_SLOW}
settings.register_profile("quick", max_examples=4, stateful_step_count=20, **_SEEDED)
settings.register_profile("all", max_examples=12, stateful_step_count=20, **_SEEDED)
settings.register_profile(
    "long", max_examples=100, stateful_step_count=40, derandomize=False, **_SLOW
)
_OTHER_VERSIONS = ("npm-10", "npm-12", "pnpm-9", "pnpm-11")


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="with the repeats and more random cases")


def pytest_configure(config):
    config.addinivalue_line("markers", "repeat: a variation of another test; it needs --all")
    if not config.getoption("hypothesis_profile"):
        settings.load_profile("all" if config.getoption("all") else "quick")
    # Commands would inherit an ignored Ctrl-C, as in a background job. `preexec_fn` costs a fork.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    gc.set_threshold(50_000)


def _is_repeat(item):
    manager = item.callspec.params.get("manager") if hasattr(item, "callspec") else None
    return manager in _OTHER_VERSIONS or item.get_closest_marker("repeat")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("all"):
        config.hook.pytest_deselected(items=[item for item in items if _is_repeat(item)])
        items[:] = [item for item in items if not _is_repeat(item)]


def pytest_xdist_auto_num_workers():
    """Tests wait for servers and timeouts, which would leave a core idle with one worker each."""
    return min(2 * system.cores(), 16)


@pytest.fixture
def ws(tmp_path):
    workspace = Workspace(tmp_path / "ws", tmp_path / "home").create()
    yield workspace
    workspace.close()


@pytest.fixture(params=["ahead", repeat("edges")])
def either(request, ws):
    """For what must hold whether the check restores ahead or leaves it to the edges."""
    ws.env["VX_RESTORE_AHEAD"] = "1" if request.param == "ahead" else "0"
    return ws


@pytest.fixture
def observing(ws):
    need_observing()
    ws.settings(observe=True)
    return ws


@pytest.fixture(params=[declared, auto], ids=["declared", "auto"])
def task(request):
    """Each way to configure a task that is observed."""
    return request.param


@pytest.fixture
def chain(ws):
    """app depends on lib; other stands apart."""
    for name, deps in (("lib", []), ("app", ["lib"]), ("other", [])):
        test = cached("true", outputs=[], deps=["build"])
        ws.package(name, {"build": cached(deps=["^build"]), "test": test}, deps)
    return ws


@pytest.fixture(scope="session")
def darwin_library(tmp_path_factory):
    library = tmp_path_factory.mktemp("darwin") / "darwin.so"
    source = os.path.join(os.path.dirname(__file__), "rigs/darwin.c")
    subprocess.run([need("cc"), "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
    return library


@pytest.fixture
def darwin(request, ws):
    """macOS, or a stand-in for it."""
    if sys.platform != "darwin":
        library = request.getfixturevalue("darwin_library")
        ws.env |= {"VX_WITHOUT_PROC": "1", "LD_PRELOAD": str(library)}


@pytest.fixture(params=["proc", "darwin"])
def both_systems(request, ws):
    """Also by macOS's way to processes."""
    if request.param == "darwin":
        request.getfixturevalue("darwin")
