import pytest
from hypothesis import HealthCheck, settings

from rig import Workspace, cached

_SLOW = {"deadline": None, "suppress_health_check": list(HealthCheck), "database": None}
settings.register_profile(
    "quick", max_examples=12, stateful_step_count=20, derandomize=True, **_SLOW
)
settings.register_profile(
    "long", max_examples=100, stateful_step_count=40, derandomize=False, **_SLOW
)
settings.load_profile("quick")


@pytest.fixture
def ws(tmp_path):
    workspace = Workspace(tmp_path / "ws", tmp_path / "home").create()
    yield workspace
    workspace.close()


@pytest.fixture(params=["ahead", "edges"])
def either(request, ws):
    """For what must hold whether the check restores ahead or leaves it to the edges."""
    ws.env["VX_RESTORE_AHEAD"] = "1" if request.param == "ahead" else "0"
    return ws


@pytest.fixture
def chain(ws):
    """app depends on lib; other stands apart."""
    for name, deps in (("lib", []), ("app", ["lib"]), ("other", [])):
        test = cached("true", outputs=[], deps=["build"])
        ws.package(name, {"build": cached(deps=["^build"]), "test": test}, deps)
    return ws
