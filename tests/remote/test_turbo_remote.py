"""The remote cache, turned on as Turborepo's is. Every server here is on loopback."""

import json
from urllib.parse import parse_qs, urlsplit

import pytest

import oracle
from rig import COPY, counted
from servers import StandIn
from vxgen_runtime.optional.remote_cache import settings

BUILD = ["a#build"]
USER = "../home/.config/turborepo/config.json"


@pytest.fixture
def server():
    with StandIn() as started:
        yield started


@pytest.fixture
def ws():
    with oracle.repo() as ws:
        ws.manifests(
            {
                "a": {
                    "name": "a",
                    "scripts": {"build": counted("a#build", f"{COPY}; env > $HOME/env")},
                }
            }
        )
        ws.write("a/src/x"), ws.write(".gitignore", "dist\n.turbo\n"), configure(ws)
        yield ws


def configure(ws, **remote):
    ws.write("turbo.json", {"tasks": {"build": {"outputs": ["dist/**"]}}, "remoteCache": remote})


def uploads(server):
    """For each, its token, its team, and whether it was signed. Then forgets them."""
    found = [
        (
            each.headers["Authorization"],
            parse_qs(urlsplit(each.path).query),
            "x-artifact-tag" in each.headers,
        )
        for each in server.seen("PUT")
    ]
    server.requests.clear()
    return found


@pytest.mark.parametrize(
    "case",
    [
        {"env": {"TURBO_API": "URL", "TURBO_TOKEN": "t", "TURBO_TEAM": "s"}},
        {"env": {"TURBO_API": "URL", "TURBO_TOKEN": "t", "TURBO_TEAMID": "team_i"}},
        {
            "env": {"TURBO_API": "URL", "TURBO_TOKEN": "t", "TURBO_TEAM": "s"},
            "flags": "--token=f --team g",
        },
        {"flags": "--api URL --token=f --team=g"},
        {
            "env": {
                "TURBO_API": "URL",
                "VERCEL_ARTIFACTS_TOKEN": "v",
                "VERCEL_ARTIFACTS_OWNER": "team_o",
            }
        },
        {
            "files": {
                ".turbo/config.json": {"apiurl": "URL", "teamid": "team_l"},
                USER: {"token": "u"},
            }
        },
        {"remote": {"apiUrl": "URL", "teamSlug": "j"}, "env": {"TURBO_TOKEN": "t"}},
        {
            "remote": {"apiUrl": "URL", "teamId": "team_j", "signature": True},
            "env": {"TURBO_TOKEN": "t", "TURBO_REMOTE_CACHE_SIGNATURE_KEY": "k" * 32},
        },
        {"remote": {"enabled": False}, "flags": "--api URL --token=f --team=g", "off": True},
        {"env": {"TURBO_API": "URL", "TURBO_TOKEN": "", "TURBO_TEAM": "s"}, "off": True},
        {"flags": "--api URL --token=f --team=g --cache=local:rw,remote:r", "off": True},
        {"flags": "--api URL --token=f --team=g --remote-cache-read-only", "off": True},
    ],
)
def test_the_same_settings_reach_the_same_server(ws, server, case):
    server.hook = lambda request, handler: (
        request.key == "status" and handler.reply(200, b'{"status": "enabled"}')
    )
    case = json.loads(json.dumps(case).replace("URL", server.url))
    configure(ws, **case.get("remote", {}))
    for path, content in case.get("files", {}).items():
        ws.write(path, content)
    words = ["run", "build", *case.get("flags", "").split()]
    ws.turbo(*words, env=case.get("env"))
    theirs = uploads(server)
    assert ws.vxgen(*words, env=case.get("env")).warnings == []
    assert (uploads(server), len(theirs)) == (theirs, 0 if case.get("off") else 1)
    assert "VX_FLAG" not in ws.read("../home/env")


def test_plain_ninja_and_our_own_variables(ws, server):
    ws.env |= {"TURBO_API": server.url, "TURBO_TOKEN": "t", "TURBO_TEAM": "s"}
    ws.build(env={"VX_REMOTE_CACHE_TOKEN": "ours"})
    assert uploads(server) == [("Bearer ours", {"slug": ["s"]}, False)]
    ws.remove(".vx", "a/dist")
    assert "restored from the remote cache" in ws.build().text
    with StandIn() as other:
        ws.ninja(env={"VX_REMOTE_CACHE_URL": other.url, "VX_FORCE": "1"})
        assert (uploads(other), uploads(server)) == ([(None, {}, False)], [])


def test_remote_only_neither_reads_nor_fills_the_local_cache(ws, server):
    ws.vxgen("build")
    ws.env |= {"TURBO_API": server.url, "TURBO_TOKEN": "t"}
    assert (ws.vxgen("build", "--remote-only").ran, len(server.stored)) == (BUILD, 1)
    ws.remove(".vx", "a/dist")
    assert ws.build(env={"TURBO_REMOTE_ONLY": "true"}).ran == []
    assert ((ws / "a/dist/x").exists(), ws.entries()) == (True, [])
    assert ws.vxgen("build", "--cache=local:w,remote:w").ran == BUILD


def test_messages_name_turborepos_variables(ws, server):
    server.hook = lambda request, handler: handler.reply(401)
    ws.env |= {"TURBO_API": server.url, "TURBO_TOKEN": "t"}
    assert "check TURBO_TOKEN" in ws.vxgen("build").warnings[0]
    assert "--api must be a URL" in ws.vxgen("build", "--api=nowhere", code=1).errors[0]
    configure(ws, signature=True)
    assert "needs a TURBO_REMOTE_CACHE_SIGNATURE_KEY" in ws.vxgen("build").warnings[0]
    ws.write(".turbo/config.json", "[")
    assert ws.vxgen("build", code=1).errors == [".turbo/config.json: must hold a JSON object"]


@pytest.mark.parametrize("preflight", [[], ["--preflight"]])
def test_a_redirect_within_the_server_keeps_the_token(ws, server, preflight):
    def moved(request, handler):
        if not request.path.startswith("/new/"):
            return handler.reply(308, Location=f"/new{request.path}")
        return request.headers["Authorization"] != "Bearer t" and handler.reply(401)

    server.hook = moved
    done = ws.vxgen("build", "--api", server.url, "--token=t", *preflight)
    assert (done.warnings, len(server.stored)) == ([], 1)
    assert bool(server.seen("OPTIONS")) == bool(preflight)


def test_the_default_address_as_a_value(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        "os.environ", {"HOME": str(tmp_path), "TURBO_TOKEN": "t", "TURBO_TEAM": "s"}
    )
    turbo, said = {"remote_cache": {}, "future_flags": ()}, []
    assert settings.read(turbo, said.append).url == "https://vercel.com/api"
    assert settings.read(None, said.append) is None
    monkeypatch.setattr("os.environ", {"HOME": str(tmp_path), "TURBO_TOKEN": "t"})
    assert settings.read(turbo, said.append) is None
    assert [each.rpartition(" ")[2] for each in said] == ["TURBO_API", "TURBO_TEAM"]


def test_the_stand_in_reports_a_remote_hit_as_turborepo_does(ws, server):
    env, seen = {"TURBO_API": server.url, "TURBO_TOKEN": "t", "TURBO_TEAM": "s"}, []
    for tool in (ws.stand_in, ws.real):
        assert "Remote caching disabled" not in tool("build", env=env).stdout
        ws.remove(".turbo", "a/dist")
        dry = json.loads(tool("build", "--dry=json", env=env).stdout)
        assert tool("build", "--summarize", env=env).ran == []
        summary = json.loads(next((ws / ".turbo/runs").iterdir()).read_text())
        assert summary["tasks"][0]["cache"]["source"] == "REMOTE"
        seen.append({"dry": oracle.comparable(dry), "summary": oracle.comparable(summary)})
        ws.remove(".turbo", "a/dist")
    assert oracle.differences(*seen) == []
