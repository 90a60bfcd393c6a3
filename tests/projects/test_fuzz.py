"""Our own parsers, on damaged input: a result or a clear error, and nothing else."""

import contextlib
import io
import json
import tarfile

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from test_lockfiles import npm, pnpm, uv

from vxgen import formats
from vxgen.formats import patterns
from vxgen.installed import digests
from vxgen.select import grammar
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.cache import tar
from vxgen_runtime.commands import arguments, env_files
from vxgen_runtime.files import globs, imports
from vxgen_runtime.files.ignore_file import IgnoreFile
from vxgen_runtime.optional.observing.traces import shapes

many = settings(max_examples=settings().max_examples * 20)
BITS = [
    *(bytes([each]) for each in b"{}[]()\"'\\/*?!#:,-&|<>@$=. \t\r\n\0\1\xff09a"),
    b"null",
    b"**",
    b"..",
    b"[]",
    b"{}",
    b"9" * 5000,
    b"[" * 2000,
    b"*a" * 40,
]


@st.composite
def damaged(draw, sample):
    data = sample if isinstance(sample, bytes) else sample.encode()
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(data)))
        end = at + draw(st.sampled_from([0, 1, 2, 8, 40]))
        data = data[:at] + draw(st.sampled_from([*BITS, b"", data[at:end] * 2])) + data[end:]
    return data


def texts(sample):
    return damaged(sample).map(lambda data: data.decode(errors="surrogateescape"))


def archive():
    with tarfile.open(
        fileobj=(buffer := io.BytesIO()), mode="w", format=tarfile.PAX_FORMAT
    ) as file:
        for name, kind in (
            ("a", tarfile.REGTYPE),
            ("n" * 120, tarfile.SYMTYPE),
            ("d", tarfile.DIRTYPE),
        ):
            member = tarfile.TarInfo(name)
            member.type, member.linkname = kind, "a"
            file.addfile(member)
    return buffer.getvalue()[:3584]


@many
@given(
    st.lists(st.tuples(st.integers(0, 2700), st.sampled_from(BITS[:32])), max_size=30),
    damaged(archive()),
    st.booleans(),
)
def test_tar(changes, shifted, in_place):
    data = bytearray(archive() if in_place else shifted)
    for at, new in changes:
        data[at : at + 1] = new[:1]
    reader = tar.Reader(io.BytesIO(data).read)
    with contextlib.suppress(tar.BadArchive):
        for member in reader.members():
            assert len(b"".join(reader.content(member.size))) == member.size


@pytest.mark.parametrize(
    ("path", "sample"),
    [
        ("a.json", '{"a": [1, 2.5, "x\\n",], /* b */ "c": {"d": null} // e\n}'),
        ("a.yaml", "a: &x [1, {b: 'c'}]\nd:\n  <<: {e: *x}\n  f: |\n    text\n"),
        ("a.toml", '[a]\nb = ["c", 1]\n'),
    ],
)
@many
@given(data=st.data())
def test_configs(path, sample, data):
    try:
        json.dumps(formats.parse(path, data.draw(damaged(sample))), default=str)
    except UserError as error:
        assert error.problems[0].startswith(path)


@many
@given(texts("!src/{a,b{1..3}}/**/[a-z[:digit:]]*?.ts"), texts("src/a/x/y1.ts"))
def test_globs(pattern, path):
    if not patterns.problem(pattern):
        state = globs.start(("**", pattern)).at(path)
        assert state.selected or pattern[0] == "!" or not path


@many
@given(damaged("# c\n/a/**/b\\ \n![!x-z]*.o\nd/\n[[:alpha:]]?"), texts("a/d/b.o"), st.booleans())
def test_ignore_rules(rules, path, is_dir):
    assert IgnoreFile(rules).verdict(path, is_dir) in (None, True, False)
    assert IgnoreFile(rules + b"\n\n*").verdict(path.strip("/") or "a", is_dir)


YARN = '# yarn lockfile v1\n\n"a@^1", a@1:\n  version "1.0.0"\n  dependencies:\n    b "^2"\n\nb@^2:\n  version "2.0.0"\n'
BERRY = """__metadata:
  version: 8
"root@workspace:.": {resolution: "root@workspace:."}
"a@npm:^1": {version: 1.0.0, resolution: "a@npm:1.0.0", bin: {a: a.js}}
"app@workspace:packages/app": {resolution: "app@workspace:packages/app", dependencies: {a: "npm:^1"}}
"""
BUN = """{"lockfileVersion": 1, "workspaces": {"": {}, "packages/app": {"name": "app", "dependencies": {"a": "^1"}}},
"packages": {"a": ["a@1.0.0", "", {"dependencies": {"b": "2"}}, "sha"], "a/b": ["b@2.0.0", "", {}, "sha"],
"app": ["app@workspace:packages/app"]}}"""
LOCKFILES = [("pnpm-lock.yaml", pnpm("9.0")), ("package-lock.json", npm()), ("uv.lock", uv())]
LOCKFILES += [("yarn.lock", YARN), ("yarn.lock", BERRY), ("bun.lock", BUN)]


@pytest.mark.parametrize(("path", "sample"), LOCKFILES, ids=[path for path, _ in LOCKFILES])
@many
@given(data=st.data())
def test_lockfiles(tmp_path_factory, path, sample, data):
    sample = sample if isinstance(sample, str) else json.dumps(sample)
    context = digests.settings.context(path, {}, [])
    assert digests._parse(path, sample.encode(), context)
    assert len(digests._parse(path, data.draw(damaged(sample)), context)) in (0, 5)


@many
@given(
    damaged(
        shapes.line_of(
            shapes.Shape(rows={"a/b": "p", "//c": "", "d/": "w"}, doubt="", refusal="x\ny")
        )
    )
)
def test_traces(line):
    shape = shapes.parse(line)
    assert shape is None or not any(".." in row.split("/") for row in shape.rows)


@many
@given(texts('...^@a/*{./b}...[main...HEAD] tag:"x"'), texts("a 'b' \"$(c)\" <<E # d\nE\n"))
@example("", " ")
def test_filters_and_commands(text, command):
    with contextlib.suppress(UserError):
        assert str(grammar.parse(text.partition(" ")[0].replace("\0", ""), ""))
    with contextlib.suppress(UserError):
        assert arguments.appended(command, ("x y",)).endswith(" 'x y'")


@many
@given(
    damaged("export A='${B:-$A}'\nB=\"$C\\n\" # c\nC=$B"),
    damaged("import /* a */ ('b') // from `c`"),
)
def test_env_files_and_imports(tmp_path_factory, text, source):
    (path := tmp_path_factory.getbasetemp() / "fuzz.env").write_bytes(text)
    with contextlib.suppress(UserError):
        assert "\0" not in "".join(env_files.read((str(path),), {}).values())
    assert all(name in imports.outline(source) for name in imports.named(source))
