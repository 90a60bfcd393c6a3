"""A bucket as the remote cache, on a real SeaweedFS."""

import json
import os
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest
from obstore.store import S3Store

from bench.seaweed import SECRET
from machines import forget, reads_by_name
from rig import auto, cached, free_port, need, need_observing, plain, running, tree, until, wait_for
from servers import Relay
from vxgen_runtime.base import storage

BUILDS = ["app#build", "lib#build", "other#build"]


def objects(env):
    store = S3Store.from_url(
        env["VX_REMOTE_CACHE_URL"],
        endpoint=env["AWS_ENDPOINT_URL"],
        access_key_id="writer",
        secret_access_key=SECRET,
        client_options={"allow_http": True},
    )
    return store, sorted(each["path"] for page in store.list() for each in page)


def test_a_bucket_shares_results(chain, either, bucket, both_systems):
    assert chain.build().warnings == []
    before, names = tree(chain / "packages"), [each.name for each in chain.entries()]
    assert objects(bucket)[1] == names
    forget(chain)
    rows = json.loads(chain.vxgen("run", "build", "--dry=json").stdout)["tasks"]
    assert [row["source"] for row in rows] == ["remote"] * 3
    done = chain.ninja()
    assert (done.ran, done.warnings, tree(chain / "packages")) == ([], [], before)
    assert done.text.count("restored from the remote cache") == 3


def test_a_pasted_command(chain, bucket):
    chain.vxgen()
    line = chain.ninja("-t", "commands", "lib#build").stdout.splitlines()[-1]
    assert (chain.run("sh", "-c", line).ran, len(objects(bucket)[1])) == (["lib#build"], 1)
    chain.remove(".vx/cache", ".vx/records", "packages/lib/dist")
    assert "restored from the remote cache" in chain.run("sh", "-c", line).text


def test_signatures(chain, bucket):
    chain.write("packages/lib/src/large", os.urandom(9 << 20))  # it goes up in parts
    chain.build("other#build"), forget(chain)
    signed = {"VX_REMOTE_CACHE_SIGNATURE_KEY": "right"}
    done = chain.build(env=signed)
    assert (done.ran, "a missing signature" in done.warnings[0]) == (BUILDS, True)
    forget(chain)
    assert chain.build(env=signed).ran == []
    forget(chain)
    done = chain.build(env={"VX_REMOTE_CACHE_SIGNATURE_KEY": "wrong"})
    assert (done.ran, len(done.warnings)) == (BUILDS, 1)


def test_one_who_may_only_read(chain, bucket):
    chain.build("lib#build"), forget(chain)
    bucket["AWS_ACCESS_KEY_ID"] = "reader"
    done = chain.build()
    assert (done.ran, done.warnings) == (
        ["app#build", "other#build"],
        [
            "the remote cache denies uploads (HTTP 403, AccessDenied);"
            " if that is meant, set VX_REMOTE_CACHE_READ_ONLY=1"
        ],
    )
    forget(chain)
    done = chain.build(env={"VX_REMOTE_CACHE_READ_ONLY": "1", "AWS_ACCESS_KEY_ID": "writer"})
    assert (len(done.ran), done.warnings, len(objects(bucket)[1])) == (2, [], 1)


def test_a_damaged_object_costs_itself_and_is_replaced(chain, bucket):
    chain.build(), forget(chain)
    store, names = objects(bucket)
    store.put(names[0], b"")
    done = chain.build()
    assert (len(done.ran), "damaged" in done.warnings[0]) == (1, True)
    forget(chain)
    assert chain.build().ran == []


@pytest.mark.parametrize(
    ("env", "text"),
    [
        ({"AWS_SECRET_ACCESS_KEY": "hunter2"}, "from AWS_ACCESS_KEY_ID (HTTP 403, SignatureDoesNotMatch)"),
        ({"AWS_ACCESS_KEY_ID": "nobody"}, "from AWS_ACCESS_KEY_ID (HTTP 403, InvalidAccessKeyId)"),
        ({"VX_REMOTE_CACHE_URL": "s3://nowhere"}, "has no such bucket"),
        ({"AWS_ENDPOINT_URL": "http://127.0.0.1:PORT"}, "(Connection refused); check the bucket's endpoint"),
        ({"AWS_ENDPOINT_URL": "127.0.0.1:1"}, "needs an endpoint that is a URL"),
        ({"AWS_SECRET_ACCESS_KEY": ""}, "only half of its credentials; set AWS_SECRET_ACCESS_KEY"),
    ],
)  # fmt: skip
def test_what_cannot_work_is_named_once(chain, bucket, env, text):
    done = chain.build(env={k: v.replace("PORT", str(free_port())) for k, v in env.items()})
    [warning] = done.warnings
    assert (done.ran, text in warning, warning.endswith(". It is now off")) == (BUILDS, True, True)
    assert "hunter2" not in done.text


@pytest.mark.parametrize("force", [None, "1"], ids=["download", "upload"])
def test_a_store_that_never_answers(chain, bucket, force):
    chain.write("packages/lib/src/large", os.urandom(9 << 20))
    with socket.create_server(("127.0.0.1", 0)) as silent:
        bucket["AWS_ENDPOINT_URL"] = f"http://127.0.0.1:{silent.getsockname()[1]}"
        done = chain.build(
            "lib#build", env={"VX_REMOTE_CACHE_TIMEOUT_MS": "300", "VX_FORCE": force}
        )
    [warning] = done.warnings
    assert ("after 0.3 s" in warning, warning.endswith("It is now off")) == (True, True)


def test_credentials_reach_no_file_and_only_a_task_that_asks(chain, bucket):
    bucket["TMPDIR"] = str(chain.home)
    asks = {"env": {"passThrough": ["AWS_SECRET_ACCESS_KEY"]}}
    chain.configure("other", {"build": cached('env > "$HOME/other"; env', outputs=[])})
    chain.configure("lib", {"build": cached("env; env | grep -q hunter", outputs=[], run=asks)})
    looks = 'grep -rl "hunter2-""secret" ../.. "$TMPDIR"/vx-* > "$HOME/found"; true'
    chain.configure("app", {"build": plain(looks, deps=["^build"])})
    chain.vxgen("run", "build", "--summarize")
    assert ("AWS_" in chain.read("../home/other"), chain.read("../home/found")) == (False, "")
    files = [path for path in chain.root.rglob("*") if path.is_file()]
    assert [path for path in files if SECRET.encode() in path.read_bytes()] == []
    forget(chain)
    replayed = chain.vxgen("run", "lib#build", "--output-logs=full")
    assert (replayed.ran, "AWS_SECRET" in replayed.text, SECRET in replayed.text) == (
        [],
        True,
        False,
    )


@pytest.mark.parametrize("ahead", "01")
def test_observed_tasks(chain, bucket, ahead):
    bucket |= {"VX_RESTORE_AHEAD": ahead, "VX_REMOTE_CACHE_SIGNATURE_KEY": "k"}
    build = reads_by_name(chain)
    assert [build(name, name) for name in "xyzxyz"] == [1, 1, 1, 0, 0, 0]


def test_scripts_hit_in_a_job_with_other_credentials(ws, real_s3):
    """They see every variable, so one that they are seen to name does count."""
    need_observing()
    ws.write("package.json", {"workspaces": ["packages/*"], "packageManager": "npm@11.0.0"})
    ws.package("a", scripts={"build": "mkdir -p dist; cp src/a.txt dist"})
    ws.package("b", scripts={"build": "mkdir -p dist; echo $AWS_ACCESS_KEY_ID > dist/who"})
    ws.env |= real_s3 | {"VX_OBSERVE": "1", "VX_REMOTE_CACHE_URL": f"s3://cache/{free_port()}"}
    ws.vxgen("run", "build"), forget(ws)
    other = {"AWS_ACCESS_KEY_ID": "admin", "AWS_REGION": "us-east-1"}
    text = ws.vxgen("run", "build", env=other).text
    assert "a#build: restored from the remote cache" in text
    assert ws.read("packages/b/dist/who") == "admin\n"


def test_two_builds_write_at_once(chain, bucket):
    """Each makes other bytes under the same keys, and each adds to the same list."""
    need_observing()
    gate = 'touch "$MEET/$WHO$$"; until [ $(ls "$MEET" | wc -l) -ge 4 ]; do sleep 0.01; done'
    meeting = {"env": {"passThrough": ["MEET", "WHO"]}}
    noise = "mkdir -p dist; head -c 20000000 /dev/urandom > dist/x; cksum < dist/x > dist/sum"
    chain.configure("lib", {"build": cached(f"{noise}; {gate}", run=meeting)})
    chain.configure(
        "other",
        {"build": auto(f'mkdir -p dist; cat "src/$(cat src/a.txt)" > dist/out; {gate}', **meeting)},
    )
    (meet := chain.home / "meet").mkdir()
    chain.write("packages/other/src/x", "x"), chain.write("packages/other/src/y", "y")
    both = {"x": chain, "y": chain.clone()}
    started = []
    for name, ws in both.items():
        ws.env |= {k: v for k, v in bucket.items() if k != "HOME"} | {
            "MEET": str(meet),
            "WHO": name,
        }
        ws.write("packages/other/src/a.txt", name)
        started.append(ws.start("vxgen", "run", "lib#build", "other#build", "--concurrency=2"))
    assert [each.finish().warnings for each in started] == [[], []]
    sums = {ws.read("packages/lib/dist/sum") for ws in both.values()}
    for name in both:
        forget(chain), chain.write("packages/other/src/a.txt", name)
        done = chain.vxgen("run", "lib#build", "other#build")
        assert (done.ran, done.warnings, chain.read("packages/other/dist/out")) == ([], [], name)
    restored = chain.run("sh", "-c", "cksum < packages/lib/dist/x").stdout
    assert (len(sums), restored in sums) == (2, True)


def agents(ws):
    """Their pids, by their sockets. It needs Linux."""
    found = subprocess.run(["ss", "-xlp"], capture_output=True, text=True).stdout.splitlines()
    mine = (line for line in found if ws.env["TMPDIR"] in line)
    return {int(line.partition("pid=")[2].partition(",")[0]) for line in mine}


@pytest.fixture
def short_tmp(chain):
    need("ss")
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        chain.env["TMPDIR"] = folder
        yield Path(folder)


@pytest.mark.parametrize("size", [6 << 20, 40 << 20], ids=["whole", "in parts"])
@pytest.mark.parametrize("victim", ["build", "agent"])
def test_a_kill_during_an_upload_leaves_no_object(chain, bucket, short_tmp, size, victim):
    direct = bucket["AWS_ENDPOINT_URL"]
    relay = Relay(int(direct.rpartition(":")[2]), stalls_after=size // 2)
    chain.write("packages/lib/src/large", os.urandom(size))
    slow = {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{relay.port}"}
    build = chain.start("vxgen", "run", "lib#build", env=slow)
    wait_for(lambda: relay.sent >= size // 2)
    [agent] = agents(chain)
    if victim == "build":
        build.signal(signal.SIGKILL), build.finish(None)
    else:
        os.kill(agent, signal.SIGKILL)
        assert "has lost vxgen's process for the bucket" in build.finish().warnings[0]
    wait_for(lambda: not running(agent)), relay.close()
    assert objects(bucket)[1] == []
    before = tree(chain / "packages")
    for expected in (["lib#build"], []):
        forget(chain)
        done = chain.build("lib#build")
        assert (done.ran, done.warnings, tree(chain / "packages")) == (expected, [], before)


@pytest.mark.parametrize("command", [("ninja",), ("vxgen", "run")], ids=lambda words: words[0])
def test_one_process_serves_a_build_and_ends_with_it(chain, bucket, short_tmp, command):
    chain.configure("app", {"build": plain(until("app"), deps=["^build"])}), chain.vxgen()
    build = chain.start(*command, "build")
    chain.reached("app"), wait_for(lambda: len(objects(bucket)[1]) >= 1)
    [agent] = agents(chain)
    chain.release("app"), build.finish()
    wait_for(lambda: not running(agent))
    assert list(short_tmp.iterdir()) == []


def test_it_ends_when_a_later_build_has_a_process_of_its_own(chain, bucket, short_tmp):
    """Even if it never looked between the two builds, as on a busy machine."""
    chain.configure("app", {"build": plain(until("app"), deps=["^build"])})
    chain.start("vxgen", "run", "build")
    chain.reached("app"), wait_for(lambda: len(objects(bucket)[1]) >= 1)
    [agent] = agents(chain)
    files = (path for path in chain.root.glob(".vx/builds/*/*") if path.is_file())
    [note] = (path for path in files if bytes(short_tmp) + b"/vx-" in path.read_bytes())
    storage.dump(str(note), "another address")
    wait_for(lambda: not running(agent))
    chain.release("app")


def test_watching_keeps_no_process_of_an_earlier_build(chain, bucket, short_tmp):
    watch = chain.start("vxgen", "watch", "lib#build")
    for number in range(1, 4):
        wait_for(lambda number=number: watch.text().count("1 ran") == number)
        chain.write("packages/lib/src/a.txt", str(number))
    wait_for(lambda: watch.text().count("1 ran") == 4 and len(agents(chain)) <= 1)
    assert len(objects(bucket)[1]) == 4
