"""The compiled sieve and shortcut spare the observer work, and change nothing that anyone sees."""

import json
import os
import random
import sys

import pytest

from managers import node
from observed import A
from rig import auto, cached, need, repeat
from vxgen_runtime.optional.observing.observer import calls, sieve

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
    "list": os.listdir, "watch": os.stat,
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
OF_NODE = """const fs = require('fs'), { O_NOFOLLOW, O_DIRECTORY } = fs.constants
const open = (flags) => (path) => fs.closeSync(fs.openSync(path, flags))
const calls = {
  stat: (path) => fs.statSync(path).mode, lstat: (path) => fs.lstatSync(path).mode,
  readlink: fs.readlinkSync, realpath: fs.realpathSync.native, at: fs.existsSync,
  open: open(0), 'no follow': open(O_NOFOLLOW), 'as a folder': open(O_DIRECTORY),
  list: (path) => fs.readdirSync(path).filter((name) => path.includes('node_modules') || name[0] == 'f'),
  watch: (path) => fs.watch(path).close(),
  relink: (path) => { fs.rmSync('own', { force: true }); fs.symlinkSync(path, 'own') },
}
const found = require(process.argv[2]).map(([name, path]) => {
  try { return [name, path, calls[name](path)] } catch (error) { return [name, path, error.code] }
})
fs.rmSync('own', { force: true })
fs.writeFileSync(`${process.env.HOME}/found`, JSON.stringify(found))
"""


@pytest.fixture(autouse=True)
def is_compiled():
    need("cc")
    if sys.platform == "linux":
        assert sieve.best().memory is not None


def random_calls(ws, draw):
    """Each path is a random walk through what is there, with some names that are not."""
    names = ["stat", "lstat", "readlink", "realpath", "open", "no follow", "as a folder", "at"]
    names += ["watch", "list"]
    for _ in range(150):
        path = draw.choice([str(ws / A), str(ws / A), str(ws.root), str(ws / STORE), "."])
        for _ in range(draw.randrange(6)):
            there = ws / A / path
            listed = sorted(os.listdir(there)) if there.is_dir() else ["f", "d"]
            listed = [each for each in listed if each not in (".git", ".vx", "home", "build.ninja")]
            above = [".."] * os.path.realpath(there).startswith(str(ws / "packages"))
            path += "/" + draw.choice([*listed, *listed, *above, "own", ".", ""])
        if path == "." or draw.random() < 0.9:
            yield from ((name, path) for name in draw.sample(names, 2) * 2)
        else:
            lead = draw.choice(["", "/proc/self/root"]) if path[0] == "/" else ""
            yield draw.choice(["list", "relink"]), lead + path


@pytest.mark.parametrize("program", ["python", "node"])
@pytest.mark.parametrize("seed", [0, *map(repeat, range(1, 6))])
def test_random_calls_leave_the_same_trace_without_them(observing, program, seed):
    ws, is_node = observing, program == "node"
    command = f"{node() if is_node else f'{sys.executable} -I'} ~/script ~/calls.json"
    ws.package("a", {"build": cached(command, outputs=[])}), ws.package("b")
    places = ("", A, "packages/b", *(f"node_modules/{name}" for name in "xyd"))
    ws.write("package-lock.json", {"lockfileVersion": 3, "packages": {p: {} for p in places}})
    for path in FILES:
        ws.write(path, path)
    for path, target in LINKS.items():
        (ws / path).symlink_to(target)
    (ws.home / "script").write_text(OF_NODE if is_node else SCRIPT), (ws.home / "found").touch()
    (ws.home / "calls.json").write_text(json.dumps(list(random_calls(ws, random.Random(seed)))))
    seen = []
    for without in ("", "1"):
        ws.vxgen("run", "build", env={"VX_WITHOUT_SIEVE": without})
        trace = json.loads(ws.vxgen("show", "a#build", "--json").stdout)["observed"]
        seen.append((trace, (ws.home / "found").read_text(), ws.history("SELECT key FROM runs")))
        ws.remove(".vx")
    assert seen[0] == seen[1]
    assert len(seen[0][0]["read"]) > 5


@pytest.mark.skipif(calls.MACHINE != "x86_64", reason="the shortcut is for x86-64")
def test_only_node_gets_the_shortcut_and_with_it_is_seldom_stopped(observing):
    ws = observing
    script = """const path = require('path').resolve('node_modules/x/f'), look = () => {
      fs.statSync(path), fs.existsSync(path), fs.readFileSync(path), fs.realpathSync.native(path)
      fs.readdirSync(path.slice(0, -2)), fs.watch(path).close() }
    const stops = () => +/voluntary_ctxt_switches:\\s+(\\d+)/.exec(fs.readFileSync('/proc/self/status'))[1]
    look(); const before = stops(); for (let n = 0; n < 500; n++) look()
    console.log('stops', stops() - before, fs.existsSync('/etc/ld.so.preload'))"""
    ws.write(f"{A}/t.js", f"const fs = require('fs'); {script}"), ws.write(f"{A}/node_modules/x/f")
    ws.package("a", {"build": auto(f"{node()} t.js; ! grep -q shortcut /proc/self/maps")})
    stops, has_list = ws.build().text.partition("stops ")[2].split()[:2]
    assert (int(stops) < 100, has_list) == (True, "false")


@pytest.mark.skipif(calls.MACHINE != "x86_64", reason="the shortcut is for x86-64")
def test_node_lists_an_installed_folder_as_it_does_unobserved(observing):
    ws, folder = observing, f"{A}/node_modules/x"
    for number in range(700):  # more than one read's worth
        ws.write(f"{folder}/many/{'é' * (number % 90)}{number}")
    (ws / folder / "empty").mkdir(), (ws / folder / "link").symlink_to("many")
    script = """const list = (name) => { try {
      return fs.readdirSync(path.resolve('node_modules/x', name), { withFileTypes: true })
        .map((each) => [each.name, each.isDirectory()]) } catch (error) { return error.code } }
    const names = ['', 'many', 'empty', 'link', 'many/0', 'absent']
    fs.writeFileSync('listed', JSON.stringify([...names, ...names].map(list)))"""
    (
        ws.write(f"{A}/t.js", script),
        ws.run("sh", "-c", command := f'{node()} -e "$(cat t.js)"', cwd=A),
    )
    plainly = ws.read(f"{A}/listed")
    ws.remove(f"{A}/listed"), ws.package("a", {"build": auto(command)}), ws.build()
    assert (ws.read(f"{A}/listed"), len(json.loads(plainly)[1])) == (plainly, 700)


@pytest.mark.skipif(calls.MACHINE != "x86_64", reason="the shortcut is for x86-64")
def test_node_is_not_traced_and_its_own_handlers_fail_no_call(observing):
    ws = observing
    script = """// With no pause, a storm from another core restarts each call for minutes.
    const pause = 'n=0; while [ $((n += 1)) -lt 200 ]; do :; done'
    const storm = child_process.spawn('sh', ['-c', `while kill -USR1 ${process.pid}; do ${pause}; done`])
    // Unlike most, this call does not go through libuv, which would try again.
    for (let n = 0; n < 500; n++) fs.mkdirSync(`dist/${n}`, { recursive: true }), fs.rmSync('dist', { recursive: true })
    storm.kill(), console.log(/TracerPid:\\s+(\\d+)/.exec(fs.readFileSync('/proc/self/status'))[1] == 0 && 'untraced')
    setTimeout(() => {}, 9000), process.kill(process.pid, 'SIGTERM')"""
    ws.write(f"{A}/t.js", script)
    ws.package("a", {"build": auto(f'{node()} --inspect-port=0 -e "$(cat t.js)"; echo status $?')})
    text = ws.build().text
    assert ("untraced" in text, "status 143" in text) == (True, True), text
