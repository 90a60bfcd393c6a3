"""The compiled sieve spares the observer work, and changes nothing that it sees."""

import json
import os
import random
import sys

import pytest

from observed import A
from rig import cached, need, repeat
from vxgen_runtime.optional.observing.observer import sieve

STORE = "node_modules/.pnpm"
FILES = [
    *(f"{A}/{name}" for name in ("d/f", "d/e/f", "f", "d/node_modules/f", ".eslintcache")),
    *(f"{A}/node_modules/{name}" for name in (".prisma/f", ".cache/f", "x.tsbuildinfo")),
    *(f"{STORE}/{name}/f" for name in ("x@1/node_modules/x", "x@1/node_modules/x/d", "b@file+b")),
    *("packages/b/f", "packages/b/d/f", "packages/b/node_modules/y/f", "f", "../far/d/f"),
]
LINKS = {
    f"{A}/link": "d",
    f"{A}/far": "../../../far",
    f"{A}/loop": "loop",
    f"{A}/node_modules/b": "../../b",
    f"{A}/node_modules/x": f"../../../{STORE}/x@1/node_modules/x",
    f"{STORE}/x@1/node_modules/b": "../../../../packages/b",
    f"{STORE}/x@1/node_modules/x/e": "../../../../../packages/b/d",
    "../far/back": "../ws/packages/b",
}
SCRIPT = """import json, os, sys
calls = {
    "stat": os.stat, "lstat": os.lstat, "readlink": os.readlink, "realpath": os.path.realpath,
    "open": lambda path: os.close(os.open(path, os.O_RDONLY)),
    "no follow": lambda path: os.close(os.open(path, os.O_RDONLY | os.O_NOFOLLOW)),
    "as a folder": lambda path: os.close(os.open(path, os.O_DIRECTORY)),
    "list": os.listdir,
    "relink": lambda path: (os.path.lexists(own) and os.unlink(own), os.symlink(path, own)),
    "at": lambda path: os.stat(path, dir_fd=here),
}
own, here = os.path.abspath("own"), os.open(".", os.O_RDONLY)
for name, path in json.load(open(sys.argv[1])):
    try:
        calls[name](path)
    except OSError:
        pass
if os.path.lexists(own):
    os.unlink(own)
"""


@pytest.fixture(autouse=True)
def is_compiled():
    need("cc")
    assert type(sieve.best()) is not sieve.Sieve


def random_calls(ws, draw):
    """Each path is a random walk through what is there, with some names that are not."""
    names = ["stat", "lstat", "readlink", "realpath", "open", "no follow", "as a folder", "at"]
    for _ in range(150):
        path = draw.choice([str(ws / A), str(ws / A), str(ws.root), str(ws / STORE), "."])
        for _ in range(draw.randrange(6)):
            there = ws / A / path
            listed = sorted(os.listdir(there)) if there.is_dir() else ["f", "d"]
            listed = [each for each in listed if each not in (".git", ".vx", "home", "build.ninja")]
            above = [".."] * os.path.realpath(there).startswith(str(ws / "packages"))
            path += "/" + draw.choice([*listed, *listed, *above, "own", ".", ""])
        if path == "." or draw.random() < 0.9:
            yield from ((name, path) for name in draw.sample(names, 2))
        else:
            lead = draw.choice(["", "/proc/self/root"]) if path[0] == "/" else ""
            yield draw.choice(["list", "relink"]), lead + path


@pytest.mark.parametrize("seed", [0, 1, *map(repeat, range(2, 8))])
def test_random_calls_leave_the_same_trace_without_it(observing, seed):
    ws = observing
    command = f"{sys.executable} -I ~/calls.py ~/calls.json"
    ws.package("a", {"build": cached(command, outputs=[])}), ws.package("b")
    for path in FILES:
        ws.write(path, path)
    for path, target in LINKS.items():
        (ws / path).symlink_to(target)
    (ws.home / "calls.py").write_text(SCRIPT)
    (ws.home / "calls.json").write_text(json.dumps(list(random_calls(ws, random.Random(seed)))))
    traces = []
    for without in ("", "1"):
        ws.vxgen("run", "build", env={"VX_WITHOUT_SIEVE": without})
        traces.append(json.loads(ws.vxgen("show", "a#build", "--json").stdout)["observed"])
        ws.remove(".vx")
    assert traces[0] == traces[1]
    assert len(traces[0]["read"]) > 5
