"""scripts/test-releases: which tests count as unchanged, and what the list of failures allows."""

import json
import shutil
import sys

import pytest

from releases import must_fail, plugin
from releases.checkout import Mistake
from releases.fingerprint import Suite
from rig import Workspace

SUITE = {
    "tests/kit.py": """
import http.server
from pathlib import Path
from vxgen.old import internal
REPO = Path(__file__).parent.parent
LIMIT = 1
SPARE = 2
def helper(): return LIMIT
def other(): return SPARE
class Base:
    def inherited(self): return 3
class Shop(Base):
    def __init__(self): self.open = 4
    def buy(self): return self.pay()
    def pay(self): return 5
    def sell(self): return 6
class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self): return 7
""",
    "tests/conftest.py": """
import pytest
from kit import Shop
@pytest.fixture
def shop(deep): return Shop()
@pytest.fixture(params=[8])
def deep(): return 9
@pytest.fixture
def named(): return 10
@pytest.fixture
def idle(): return 11
def pytest_configure(config): config.x = 12
""",
    "tests/test_a.py": """
import pytest
import kit
from kit import REPO, Handler, internal
CASES = [13]
@pytest.mark.usefixtures("named")
@pytest.mark.parametrize("case", CASES)
def test_it(shop, case):
    assert shop.buy() + shop.inherited() + kit.helper() == 14, (Handler, internal, REPO / "data")
def test_another(idle): assert 15
""",
    "data/sample": "16",
    "docs/page": "17",
}


def is_same(tmp_path, files, moved_to="tests/test_a.py"):
    found = []
    for name, listed, path in (("old", SUITE, "tests/test_a.py"), ("new", files, moved_to)):
        ws = Workspace(tmp_path / name, tmp_path / "home")
        for each, text in listed.items():
            ws.write(each, text)
        ws.git("init", "-q")
        found.append(Suite(ws.root).fingerprint(path, "test_it"))
    return found[0] == found[1]


def edited(old, new):
    assert sum(text.count(old) for text in SUITE.values()) == 1
    return {path: text.replace(old, new) for path, text in SUITE.items()}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *((f" {n}\n", " 0\n") for n in (1, 3, 4, 5, 7, 9, 10, 12)),
        *((text, text.replace(n, "0")) for text, n in (("[8]", "8"), ("[13]", "13"))),
        ("14", "0"),
        ("16", "0"),
        ("def test_it", "@pytest.mark.skip\ndef test_it"),
        ("CASES = [13]", "CASES = [13]\nCASES.clear()"),
        ("CASES = [13]", "CASES = [13]\npytestmark = pytest.mark.skip"),
        ("CASES = [13]", "CASES = [13]\n@pytest.fixture\ndef deep(): pass"),
        ("@pytest.fixture\ndef idle", "@pytest.fixture(autouse=True)\ndef idle"),
        ("SPARE = 2", "SPARE = 2\nhttp.server.patched = True"),
        ("    def sell", "    def inherited(self): pass\n    def sell"),
        ("import internal", "import another as internal"),
    ],
)
def test_a_change_to_what_a_test_uses_makes_it_another(tmp_path, old, new):
    assert not is_same(tmp_path, edited(old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *((f" {n}\n", " 0\n") for n in (2, 6, 11, 15)),
        ("17", "0"),
        ("    def sell", "    def added(self): pass\n    def sell"),
        ("SPARE = 2", "SPARE = 2\nimport os\ndef added(): return os.sep"),
        ("def pytest_configure", "@pytest.fixture\ndef added(): pass\ndef pytest_configure"),
        ("CASES = [13]", "CASES = [\n    13,  # a remark\n]"),
        ("vxgen.old", "vxgen.renamed"),
    ],
)
def test_any_other_change_leaves_it_the_same(tmp_path, old, new):
    assert is_same(tmp_path, edited(old, new))


def test_files_may_move(tmp_path):
    moves = {"tests/test_a.py": "tests/deep/test_b.py", "tests/kit.py": "tests/support/tools.py"}
    files = {
        moves.get(path, path): text.replace("import kit", "from support import tools as kit")
        .replace("from kit", "from support.tools")
        .replace("parent.parent", "parents[2]")
        for path, text in SUITE.items()
    }
    assert is_same(tmp_path, files, "tests/deep/test_b.py")


NODES = ["tests/test_a.py::test_x[a b-1]", "tests/test_a.py::test_x[c]", "tests/test_a.py::test_xy"]


def listed(line):
    return list(must_fail.reasons(list(must_fail.parse(f"# note\n\n{line}", ["r1", "r2"])), NODES))


def test_a_line_names_a_test_or_some_of_its_cases():
    assert listed("r1,r2 test_a.py::test_x  # internal: why") == NODES[:2]
    assert listed("r1 test_a.py::test_x[a b-*]  # wrong result: why") == NODES[:1]


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("r1 test_a.py::test_x[a]  # internal: why", "r1 has no test test_a.py::test_x"),
        ("r1 test_b.py::test_x  # internal: why", "r1 has no test test_b.py::test_x"),
        ("r3 test_a.py::test_x  # internal: why", "r3 is not a release"),
        ("r1 test_a.py::test_x  # flaky: why", "write `RELEASE"),
        ("r1 test_a.py::test_x", "write `RELEASE"),
    ],
)
def test_a_wrong_line_is_an_error(line, error):
    with pytest.raises(Mistake, match=f"must_fail.txt:3: {error}"):
        listed(line)


@pytest.mark.parametrize(
    ("body", "is_listed", "is_unchanged", "code"),
    [
        ("pass", False, False, 0),
        ("assert 0", False, False, 1),
        ("assert 0", True, False, 0),
        ("pass", True, False, 1),
        ("assert 0", False, True, pytest.ExitCode.NO_TESTS_COLLECTED),
        ("pass", True, True, 1),
        ("pytest.skip()", False, False, 1),
        ("pytest.skip()", True, False, 1),
    ],
)
def test_what_fails_a_run_in_ci(ws, body, is_listed, is_unchanged, code):
    node = "test_a.py::test_x"
    ws.write("test_a.py", f"import pytest\ndef test_x(): {body}"), ws.write("pytest.ini")
    ws.write("test_b.py", "import what_has_moved"), shutil.copy(plugin.__file__, ws / "ours.py")
    orders = {"must fail": {node: "why"} if is_listed else {}, "unchanged files": ["test_b.py"]}
    ws.write(plugin.ORDERS, json.dumps(orders | {"unchanged tests": [node] * is_unchanged}))
    ws.run(sys.executable, "-m", "pytest", "-p", "ours", env={"CI": "true"}, code=code)
