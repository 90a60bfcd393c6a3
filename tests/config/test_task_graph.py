"""`dependsOn` and `cache.inputs.tasks`."""

import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rig import cached, plain
from vxgen import order

UP = {"build": cached(deps=["^build"])}


def test_a_diamond_runs_its_base_once(ws):
    for name, deps in (("base", []), ("l", ["base"]), ("r", ["base"]), ("top", ["l", "r"])):
        ws.package(name, UP, deps)
    ran = ws.build("top#build").order
    assert (len(ran), ran[0], ran[-1]) == (4, "base#build", "top#build")


def test_caret_stops_at_the_nearest_holder_and_passes_through_the_rest(ws):
    ws.package("deep", UP)
    ws.package("holder", {"build": cached()}, ["deep"])
    ws.package("sparse", None, ["holder"])
    ws.package("app", UP, ["sparse"])
    assert ws.build("app#build").order == ["holder#build", "app#build"]


def test_own_other_and_group_dependencies(ws):
    ws.package("b", {"gen": cached()})
    ws.package(
        "a", {"one": plain(), "all": {"dependsOn": ["one", "b#gen"]}, "top": plain(deps=["all"])}
    )
    done = ws.build("top")
    assert (done.ran, done.order[-1]) == (["a#one", "a#top", "b#gen"], "a#top")


@pytest.mark.parametrize("edited", ["lib", "sparse"])
def test_a_change_under_a_group_reaches_what_depends_on_it(ws, edited):
    ws.package("lib", UP), ws.package("sparse")
    tasks = {
        "g1": {"dependsOn": ["^build"]},
        "g2": {"dependsOn": ["g1"]},
        "top": cached(deps=["g2"]),
    }
    ws.package("app", tasks, ["lib", "sparse"])
    ws.build("top")
    assert ws.ninja("top").ran == []
    ws.write(f"packages/{edited}/src/a.txt", "new")
    assert "app#top" in ws.ninja("top").ran
    assert ws.ninja("top").ran == []


def test_patterns(ws):
    ws.package("lib", {"build-js": plain(), "build-css": plain(), "lint": plain()})
    tasks = {"build-own": plain(), "build-all": plain(deps=["build-*", "^build-*", "none-*"])}
    ws.package("app", tasks, ["lib"])
    done = ws.build("build-all")
    assert done.ran == ["app#build-all", "app#build-own", "lib#build-css", "lib#build-js"]
    assert done.order[-1] == "app#build-all"


@pytest.mark.parametrize("text", ["*", "^*", "!x", "a#*", "^"])
def test_filter_forms_are_refused_in_depends_on(ws, text):
    ws.package("a", {"x": plain(), "build": plain(deps=[text])})
    assert f'dependsOn[0] cannot be "{text}"' in ws.vxgen(code=1).errors[0]


def test_a_mistyped_caret_gets_a_warning(ws):
    ws.package("a", {"build": plain(deps=["^biuld"])})
    assert ws.vxgen().warnings[0].endswith('which no project has; did you mean "build"?')


def test_every_cycle_is_printed_as_a_path(ws):
    ws.package("a", UP, ["between"]), ws.package("between", None, ["b"]), ws.package("b", UP, ["a"])
    ws.package("c", {"x": plain(deps=["x"]), "y": {"dependsOn": ["z"]}, "z": plain(deps=["y"])})
    assert [error.partition("makes a cycle: ")[2] for error in ws.vxgen(code=1).errors] == [
        "a#build -> b#build -> a#build",
        "c#x -> c#x",
        "c#y -> c#z -> c#y",
    ]


def test_a_package_cycle_through_a_package_without_the_task_is_no_task_cycle(ws):
    ws.package("a", UP, ["b"]), ws.package("b", None, ["a"])
    assert ws.build().ran == ["a#build"]


def test_a_deep_chain(ws):
    tasks = {f"g{n}": {"dependsOn": [f"g{n + 1}"]} for n in range(3000)}
    ws.package("a", tasks | {"g3000": cached(), "top": cached("true", outputs=[], deps=["g0"])})
    assert ws.build("top").order == ["a#g3000", "a#top"]
    assert ws.ninja("top").ran == []


def test_an_empty_workspace(ws):
    assert "no project has a task" in ws.vxgen().warnings[0]
    assert "no work to do" in ws.ninja().text


def test_order_in_a_config_does_not_matter(ws):
    tasks = {"x": plain(), "y": plain(), "build": cached(deps=["x", "y"], env=["A", "B"])}
    ws.package("a", tasks)
    ws.build()
    before = ws.read("build.ninja")
    ws.configure(
        "a", {"build": cached(deps=["y", "x"], env=["B", "A"]), "y": plain(), "x": plain()}
    )
    ws.ninja()
    assert ws.read("build.ninja") == before


@pytest.mark.parametrize(
    ("filters", "counts"),
    [
        (None, "gen lib noisy sparse"),
        ([], ""),
        (["*"], "gen"),
        (["^build"], "lib sparse"),
        (["*", "^*", "!^noisy"], "gen lib sparse"),
        (["!gen"], "lib noisy sparse"),
        (["^*", "!^*", "lib#noisy"], "noisy"),
    ],
)
def test_input_task_filters(ws, filters, counts):
    def reading(name):
        ws.write(f"packages/{'app' if name == 'gen' else 'lib'}/{name}", "0")
        return cached("true", inputs=[name], outputs=[])

    ws.package("sparse")
    ws.package("lib", {"build": reading("lib"), "noisy": reading("noisy")})
    chosen = {} if filters is None else {"tasks": filters}
    top = cached(deps=["gen", "^build", "lib#noisy"], **chosen)
    ws.package("app", {"gen": reading("gen"), "top": top}, ["lib", "sparse"])
    ws.build("top")
    reruns = []
    for path in ("app/gen", "lib/lib", "lib/noisy", "sparse/sparse"):
        ws.write(f"packages/{path}", "1")
        reruns += [path.split("/")[1]] * ("app#top" in ws.ninja("top").ran)
    assert reruns == counts.split()


def test_a_filter_reaches_a_task_behind_a_group(ws):
    tasks = {"gen": cached(), "all": {"dependsOn": ["gen"]}}
    ws.package("a", tasks | {"top": cached("true", [], [], ["all"], tasks=["gen"])})
    ws.build("top")
    ws.write("packages/a/src/a.txt", "new")
    assert ws.ninja("top").ran == ["a#gen", "a#top"]


@settings(max_examples=200)
@given(st.lists(st.sets(st.integers(0, 7)), min_size=8, max_size=8))
def test_components_agree_with_reachability(rows):
    edges = dict(enumerate(rows))
    place = {node: at for at, group in enumerate(order.components(edges)) for node in group}
    for a, b in itertools.permutations(edges, 2):
        there, back = b in order.reachable([a], edges), a in order.reachable([b], edges)
        assert (place[a] == place[b]) == (there and back)
        assert not there or place[b] <= place[a]


@pytest.mark.parametrize(
    ("deps", "tasks", "counted"),
    [
        (["install", "l1#build"], ["^build"], "l1 l2 source"),
        (["install"], ["^*"], "l1 l2 source"),
        (["outer"], ["^*"], "l1 l2 source"),
        (["outer"], ["*", "!l2#build"], "l1 source"),
        (["outer", "noise"], ["!^noisy"], "l1 l2 source"),
        (["outer", "noise"], ["*"], "l1 l2 source noisy"),
        (["install", "l1#build"], ["!install"], "l1"),
        (["outer"], ["install", "!^build", "l1#build"], "l1"),
    ],
)
def test_a_filter_sees_through_groups(ws, deps, tasks, counted):
    ws.package("l1", UP), ws.package("source")
    ws.package("l2", UP | {"noisy": cached("true", ["noisy"], [])})
    groups = {"install": ["^build"], "outer": ["install"], "noise": ["l2#noisy"]}
    top = {"top": cached("true", [], [], deps, tasks=tasks)}
    ws.package("a", top | {k: {"dependsOn": v} for k, v in groups.items()}, ["l1", "l2", "source"])
    ws.build("top")
    files = {name: f"packages/{name}/src/a.txt" for name in ("l1", "l2", "source")}
    files["noisy"] = "packages/l2/noisy"
    reached = [
        n for n, path in files.items() if ws.write(path, "1") and "a#top" in ws.ninja("top").ran
    ]
    assert reached == counted.split()


def test_an_internal_task_runs_only_when_needed_or_named(ws):
    ws.package("a", {"gen": plain() | {"internal": True}, "build": plain(deps=["gen"])})
    ws.package("b", {"gen": plain()})
    assert [ws.build("gen").ran, ws.vxgen("run", "gen").ran] == [["b#gen"]] * 2
    assert [ws.ninja("a#gen").ran, ws.ninja().ran] == [["a#gen"], ["a#build", "a#gen"]]
