import pytest

from rig import Workspace, cached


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
