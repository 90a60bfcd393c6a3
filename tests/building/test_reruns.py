"""What `vxgen stats` says of runs that changed nothing."""

import json

from observed import OUT, A
from rig import cached, need_observing

HINT = "`observe: true` in vx.workspace.*"


def reruns(ws):
    return json.loads(ws.vxgen("stats", "--json").stdout)["reruns"]


def edit_and_build(ws, path, times=2):
    for number in range(times):
        ws.write(f"{A}/{path}", str(number)), ws.ninja("build", "check")


def with_tasks(ws, more=""):
    build = cached(f"{OUT}cat src/a.txt > dist/out; {more}", ["**"])
    ws.package("a", {"build": build, "check": cached("cat notes", ["**"], [])})
    ws.write(f"{A}/notes"), ws.build("build", "check")


def test_it_counts_them_and_names_the_setting(ws):
    with_tasks(ws)
    assert HINT not in ws.vxgen("stats").stdout
    edit_and_build(ws, "README.md"), ws.vxgen("run", "build", "--force")
    ws.write(f"{A}/src/a.txt", "new"), ws.ninja("build")
    found, text = reruns(ws), ws.vxgen("stats").stdout
    times = ws.history("SELECT wall_ms FROM runs WHERE task = 'a#build' AND reason LIKE 'README%'")
    assert found["sameBytes"] == {"runs": 2, "ms": sum(ms for [ms] in times)}
    assert (found["passedAgain"]["runs"], found["rerunning"], found["observing"]) == (2, [], False)
    assert ("went to 2 reruns that gave the same bytes." in text, HINT in text) == (True, True)


def test_with_observing_on_it_lists_the_commonest_causes(ws):
    need_observing()
    ws.env["VX_OBSERVE"] = "1"
    ws.write("README.md"), ws.commit(), with_tasks(ws, "git log -1 > /dev/null")
    edit_and_build(ws, "notes", 3), edit_and_build(ws, "README.md", 1)
    found, text = reruns(ws), ws.vxgen("stats").stdout
    habits = {
        name: sorted((e["id"], e["runs"], e["cause"], e["causeRuns"]) for e in found[name])
        for name in ("fallingBack", "rerunning")
    }
    assert habits == {
        "fallingBack": [("a#build", 5, "it read .git", 5)],
        "rerunning": [("a#build", 4, "notes changed", 3), ("a#check", 3, "notes changed", 3)],
    }
    assert ("a#build: it read .git (5 times)" in text, HINT in text) == (True, False)
