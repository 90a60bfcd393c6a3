"""Cache entries that are damaged or hostile."""

import io
import os
import tarfile
from contextlib import chdir

import pytest
import zstandard
from xxhash import xxh3_128_digest

from rig import REPO, cached, tree
from vxgen_runtime.cache import archive, rules, seal, tar, unpack
from vxgen_runtime.cache.tar import BadArchive
from vxgen_runtime.files.outputs import OutputFiles
from vxgen_runtime.model.tasks import Cached, Outputs

KEY = "0" * 32
TASK = Cached(
    id="", slug="", dir="p", outputs=Outputs(files=("dist", "**/*.js"), protected=("p/inner",))
)


def entry(name, kind=tarfile.REGTYPE, target="", **more):
    info = tarfile.TarInfo(name)
    info.type, info.linkname = kind, target
    for field, value in more.items():
        setattr(info, field, value)
    return info


def link(name, target):
    return entry(f"outputs/dist/{name}", tarfile.SYMTYPE, target)


def sealed(data, key=KEY):
    return data + seal.frame(key, xxh3_128_digest(data))


def forge(*members, key=KEY, cut=None):
    """Correctly sealed, so that only the rules for its contents can refuse it."""
    blocks = entry("duration", size=1).tobuf() + b"5".ljust(512, b"\0")
    blocks += tarfile.TarInfo.create_pax_global_header({"comment": "skipped"})
    for member in (entry("outputs/dist/good"), *members):
        blocks += member.tobuf(tarfile.PAX_FORMAT)
    return sealed(zstandard.compress((blocks + bytes(1024))[:cut]), key)


@pytest.fixture
def read(tmp_path):
    with open(tmp_path / "entry", "w+b", buffering=0) as file:

        def validate(data):
            file.seek(0), file.truncate(), file.write(data)
            return archive.Archive(file.fileno(), KEY, OutputFiles(TASK, ".vx/cache"))

        yield validate


NAMES = [
    "../x.js",
    "dist/../../x",
    "dist/./x",
    "/x.js",
    "dist//x",
    "",
    ".",
    "C:\\x.js",
    "c:/x.js",
    "\\x.js",
    "dist/..\\..\\x",
    "dist/a\0b",
]


@pytest.mark.parametrize(
    ("members", "why"),
    [
        *(([entry(f"outputs/{name}")], "not a plain relative path") for name in NAMES),
        *(([entry(name)], "is not an output") for name in ("/etc/x", "../x", "")),
        *(
            ([entry(f"outputs/{name}")], "not among the task's outputs")
            for name in (
                "src/a",
                "inner/a.js",
                "node_modules/a.js",
                "dist/.git/config",
                "dist/.GIT/config",
            )
        ),
        *(
            ([entry(f"rewritten/{name}")], "not an input that the task could have written")
            for name in ("../x", "/x", ".git/config", "node_modules/x", "a//b")
        ),
        ([entry("rewritten/l", tarfile.SYMTYPE, "x")], "not an input"),
        ([entry("rewritten/big", size=65 << 20)], "not an input"),
        ([entry("workspace-outputs/p/dist/x")], "not among the task's outputs"),
        *(
            ([link("l", target)], "may lead out")
            for target in ("", "/etc", "../../..", "${workspace}/..", "C:\\x", "a/../..")
        ),
        ([link("up", ".."), link("l", "up/..")], "may lead out"),
        ([link("l", "../src"), entry("outputs/dist/l/x")], "which is not a folder"),
        ([entry("outputs/dist/good/x")], "which is not a folder"),
        ([link("good", "x")], "twice"),
        ([entry("outputs/dist/h", tarfile.LNKTYPE, "outputs/dist/good")], "a hard link"),
        ([entry("outputs/dist/c", tarfile.CHRTYPE)], "a device"),
        ([entry("outputs/dist/b", tarfile.BLKTYPE)], "a device"),
        ([entry("outputs/dist/f", tarfile.FIFOTYPE)], "a pipe"),
        ([entry("outputs/dist/" + "x" * 256)], "too long"),
        ([entry("outputs/dist/" + "x/" * 2100 + "x")], "too long"),
        ([entry("outputs/dist/huge", size=65 << 30)], "more than 64 GB"),
        ([entry("outputs/dist/short", size=9999)], "cut short"),
    ],
)
def test_a_hostile_archive_is_refused_whole(read, members, why):
    with pytest.raises(BadArchive, match=why):
        read(forge(*members))


def test_too_many_entries(read, monkeypatch):
    monkeypatch.setattr(rules, "MAX_ENTRIES", 2)
    with pytest.raises(BadArchive, match="more than 2 entries"):
        read(forge(*(entry(f"outputs/dist/{n}") for n in range(3))))


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"junk",
        sealed(b"junk"),
        sealed(zstandard.compress(b"x" * 999)),
        forge(cut=2048),
        forge(key="1" * 32),
    ],
    ids=range(6),
)
def test_junk(read, data):
    with pytest.raises(BadArchive):
        read(data)


def test_any_flipped_byte_is_found(read):
    good = forge()
    assert read(good).duration_ms == 5
    for at in range(len(good)):
        with pytest.raises(BadArchive):
            read(good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :])


def test_lookalikes_are_just_names_and_setuid_is_dropped(read, tmp_path):
    names = ["\uff0e\uff0e", "..\u2215x", "\u202e..", "\u2024\u2024"]
    found = read(
        forge(
            *(entry(f"outputs/dist/{name}", mode=0o4755) for name in names), link("in", "../src/x")
        )
    )
    (tmp_path / "ws/p").mkdir(parents=True)
    with chdir(tmp_path / "ws"):
        unpack.write(found, "p", {})
    assert sorted(tree(tmp_path / "ws/p")) == sorted(
        ["dist", "dist/good", "dist/in", *(f"dist/{n}" for n in names)]
    )
    assert (tmp_path / "ws/p/dist" / names[0]).stat().st_mode & 0o7777 == 0o755


@pytest.mark.parametrize("planted", ["dist", "dist/good"])
def test_a_link_planted_after_the_wipe_is_not_followed(read, tmp_path, planted):
    (tmp_path / "outside").mkdir()
    (tmp_path / "ws/p" / planted).parent.mkdir(parents=True)
    (tmp_path / "ws/p" / planted).symlink_to(tmp_path / planted.replace("dist", "outside"))
    with chdir(tmp_path / "ws"), pytest.raises(OSError):
        unpack.write(read(forge()), "p", {})
    assert os.listdir(tmp_path / "outside") == []


@pytest.mark.parametrize("damage", ["missing", "truncated", "flipped", "hostile"])
def test_a_bad_entry_is_a_miss_found_before_any_output_is_touched(either, damage):
    ws = either
    ws.package("a", {"build": cached("test ! -e ../../fail && mkdir dist && touch dist/a")})
    ws.build()
    [path] = ws.entries()
    data = path.read_bytes()
    if damage == "missing":
        path.unlink()
    else:
        hostile = forge(entry("outputs/../x"), key=path.name[:32])
        path.write_bytes(
            {
                "truncated": data[:-70],
                "flipped": data[:20] + bytes([data[20] ^ 1]) + data[21:],
                "hostile": hostile,
            }[damage]
        )
    ws.remove("packages/a/dist"), ws.write("fail")
    done = ws.ninja(code=1)
    assert (done.ran, len(done.warnings)) == (["a#build"], damage != "missing")
    assert ws.entries() == []
    assert not (ws / "packages/a/dist").exists()


def test_our_tar_headers_read_the_same_in_tarfile():
    for length in [*range(85, 105), *range(985, 1000)]:
        name = "\udcff" + "x" * length
        data = tar.header(name, tar.LINK, 0o777, target=name) + tar.header(
            name, tar.FILE, 0o640, 9 << 30
        )
        with tarfile.open(fileobj=io.BytesIO(data)) as file:
            one, two = file.next(), file.next()
        assert (one.name, one.linkname, two.size, two.mode) == (name, name, 9 << 30, 0o640)


def test_an_entry_is_a_zstd_tar_with_the_log_and_the_duration(ws):
    ws.package("a", {"build": cached("echo hello; mkdir dist; echo x > dist/x")})
    ws.build()
    data = (
        zstandard.ZstdDecompressor()
        .stream_reader(ws.entries()[0].read_bytes(), read_across_frames=True)
        .read()
    )
    with tarfile.open(fileobj=io.BytesIO(data)) as file:
        assert file.getnames() == ["duration", "log", "outputs/dist", "outputs/dist/x"]
        assert file.extractfile("log").read() == b"hello\n"


@pytest.mark.parametrize(
    "sample", sorted(REPO.glob("tests/formats/*/cache/*")), ids=lambda path: path.parts[-3]
)
def test_an_entry_of_each_released_version_opens(sample, tmp_path):
    task = Cached(id="", slug="", dir="packages/app", outputs=Outputs(files=("dist",)))
    (tmp_path / task.dir).mkdir(parents=True)
    with chdir(tmp_path), sample.open("rb") as file:
        opened = archive.Archive(file.fileno(), sample.name[:32], OutputFiles(task, ".vx/cache"))
        unpack.write(opened, task.dir, {})
    assert (tmp_path / "packages/app/dist/a.txt").read_text() == "hello\n"
