"""`--filter` and `--affected`."""

import json

import pytest

from rig import Workspace, cached, plain
from vxgen.select import filters, grammar
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.model.workspace import Package

GRAPH = {
    "apps/web": ["@s/ui"],
    "apps/api": ["core"],
    "libs/@s/ui": ["core"],
    "libs/core": [],
    "libs/lone": [],
}
PACKAGES = [
    Package(name=d.split("/", 1)[1], dir=d, config="", deps=tuple(deps), tasks={})
    for d, deps in GRAPH.items()
]


@pytest.fixture
def select(tmp_path, monkeypatch):
    for folder in GRAPH:
        (tmp_path / folder).mkdir(parents=True)
    monkeypatch.chdir(tmp_path)

    def apply(texts, here="", turbo=False):
        parsed = [
            grammar.parse(text.replace("ROOT", str(tmp_path)), here) for text in texts.split()
        ]
        assert [grammar.parse(str(each), "") for each in parsed] == parsed
        projects = filters.Projects(
            PACKAGES, lambda ref: {"@s/ui"} if ref == "main" else set(), turbo
        )
        everything = {each.name for each in PACKAGES}
        return sorted(filters.in_order(parsed, everything, projects.select, projects.by_name))

    return apply


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        ("web", "web"),
        ("ui", "@s/ui"),
        ("@s/* *o*e", "@s/ui core lone"),
        ("none-*", ""),
        ("web...", "@s/ui core web"),
        ("web^...", "@s/ui core"),
        ("...core", "@s/ui api core web"),
        ("...^core", "@s/ui api web"),
        ("...ui...", "@s/ui core web"),
        ("!core !./apps", "@s/ui lone"),
        ("* !./libs core", "api core web"),
        ("{apps}", "api web"),
        ("./libs/c*", "core"),
        ("ROOT/apps/api...", "api core"),
        ("...{libs/lone}", "lone"),
        ("[main] lone", "@s/ui lone"),
        ("[main]...", "@s/ui core"),
        ("...[main]", "@s/ui web"),
        ("![main]", "api core lone web"),
        ("{apps}[main]", ""),
        ("[HEAD]", ""),
        ("{apps}...[main]", "web"),
        ('tag:"a..."... tag:b{apps}[a]...[b]', ""),
    ],
)
def test_filters(select, texts, expected):
    assert select(texts) == expected.split()


def test_beside_a_turbo_json_only_a_name_undoes_an_exclusion(select):
    assert select("!web ./apps/*") == ["api", "web"]
    assert select("!web ./apps/*", turbo=True) == ["api"]
    assert select("!web !core web...", turbo=True) == ["@s/ui", "web"]


def test_folders_are_relative_to_where_you_are(select):
    assert (select(".", "apps"), select("../libs/core", "apps")) == (["api", "web"], ["core"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wbe", 'did you mean "web"'),
        ("./ap", "no folder"),
        ("[", "not a filter"),
        ("!", "not a filter"),
        ("a{", "not a filter"),
    ],
)
def test_bad_filters(select, text, message):
    with pytest.raises(UserError, match=message):
        select(text)


def test_a_selection_narrows_bare_targets_and_survives_regeneration(chain):
    chain.vxgen("--filter", ".", cwd="packages/app")
    chain.package("new", {"build": cached()})
    assert chain.ninja().ran == ["app#build", "lib#build"]
    assert chain.ninja("other#build").ran == ["other#build"]


def affected(ws, *flags, env=None):
    done = ws.vxgen("run", "build", "--dry=json", *(flags or ["--affected=main"]), env=env)
    return " ".join(
        sorted(row["project"] for row in json.loads(done.stdout)["tasks"] if row["requested"])
    )


@pytest.fixture
def branch(chain):
    chain.commit(), chain.git("checkout", "-qb", "work")
    return chain


def test_every_kind_of_change_counts(branch):
    ws = branch
    assert affected(ws) == ""
    assert "no selected project" in ws.vxgen("run", "--affected=main", "build").text
    for change, expected in (
        (lambda: ws.write("README.md"), ""),
        (lambda: ws.write("packages/other/untracked"), "other"),
        (lambda: (ws.write("packages/app/staged"), ws.git("add", "-A")), "app"),
        (lambda: ws.remove("packages/lib/src/a.txt"), "app lib"),
        (
            lambda: (ws.git("mv", "packages/app/src/a.txt", "packages/other/moved"), ws.commit()),
            "app other",
        ),
        (lambda: ws.remove("packages/lib"), "app"),
        (lambda: ws.write("package-lock.json"), "app lib other"),
        (lambda: ws.settings(concurrency=1), "app lib other"),
    ):
        change()
        assert affected(ws) == expected
        ws.git("reset", "-q", "--hard", "main"), ws.git("clean", "-fdq")


def test_the_merge_base_is_what_counts(branch):
    branch.write("packages/lib/new"), branch.commit(), branch.git("checkout", "-q", "main")
    branch.write("packages/other/new"), branch.commit(), branch.git("checkout", "-q", "work")
    assert affected(branch) == affected(branch, "--affected") == "app lib"
    assert affected(branch, "--filter=[main]") == "lib"
    assert affected(branch, "--affected=main", "--filter=!app") == "lib"


@pytest.mark.parametrize("frozen", [[], ["--frozen"]])
def test_presets_and_inputs_outside_a_project(chain, frozen):
    chain.write("inner.ts", "export const command = 'true'")
    chain.write("preset.ts", "export * from './inner.ts'")
    for name in ("p", "q"):
        chain.package(name)
        chain.write(
            f"packages/{name}/vx.config.ts",
            "import {command} from '../../preset.ts'; export default {tasks: {build: {exec: {command}}}}",
        )
    chain.package("reader", {"build": cached(workspaceFiles=["shared"])})
    chain.package("waiter", {"build": plain(deps=["reader#build"])})
    chain.settings(globalInputs=["global"])
    chain.vxgen("lock"), chain.commit()
    flags = ["--affected=HEAD", *frozen]
    chain.write("inner.ts", "export const command = 'false'"), chain.vxgen("lock")
    assert affected(chain, *flags, env={"VX_BUN": "/no/bun"} if frozen else None) == "p q"
    chain.commit(), chain.write("shared/x")
    assert affected(chain, *flags) == "reader waiter"
    chain.write("global")
    assert len(affected(chain, *flags).split()) == 7


def test_a_nested_project_owns_its_files(ws):
    ws.write("package.json", {"workspaces": ["packages/**"]})
    (
        ws.package("outer", {"build": plain()}),
        ws.package("inner", {"build": plain()}, folder="packages/outer/inner"),
    )
    ws.write("../.gitignore", "home"), ws.commit(".."), ws.write("packages/outer/inner/new")
    assert affected(ws) == "inner"


def test_plain_ninja_keeps_the_affected_set_current(branch):
    branch.vxgen("--affected=main")
    assert branch.ninja().ran == []
    branch.write("packages/other/src/new")
    assert branch.ninja().ran == ["other#build"]


def test_a_shallow_clone_selects_everything(branch):
    branch.commit(), branch.git("clone", "-q", "--depth=1", f"file://{branch.root}", "../shallow")
    shallow = Workspace(branch.root.parent / "shallow", branch.home)
    assert "shallow" in shallow.vxgen("--affected=origin/main").warnings[0]
    assert affected(shallow, "--affected=origin/main") == "app lib other"


def test_a_bad_base(branch):
    assert (
        branch.vxgen("--affected=--output=x", code=1)
        .errors[0]
        .startswith('git does not know "--output=x"')
    )
    branch.remove(".git")
    assert "not a git repository" in branch.vxgen("--affected", code=1).errors[0]


def test_the_default_base_of_a_clone_and_of_a_pull_request(branch):
    branch.write("packages/other/new"), branch.commit(), branch.git("clone", "-q", ".", "../clone")
    clone = Workspace(branch.root.parent / "clone", branch.home)
    clone.write("packages/app/new"), clone.commit(), clone.commit()
    assert affected(clone, "--affected") == "app"
    assert affected(clone, "--affected", env={"GITHUB_BASE_REF": "main"}) == "app other"


def test_an_edit_inside_a_submodule(branch):
    branch.write("../sub/x"), branch.commit("../sub")
    (
        branch.git("submodule", "add", "-q", str(branch / "../sub"), "packages/other/sub"),
        branch.commit(),
    )
    branch.write("packages/other/sub/x", "edit")
    assert affected(branch, "--affected=HEAD") == "other"


@pytest.mark.parametrize("trunk", ["main", "master"])
def test_the_default_base_is_the_trunk_unless_we_are_on_it(chain, trunk):
    def base(**env):
        said = chain.vxgen("build", "--affected", "--dry", env=env).stderr
        return said.partition("since ")[2].partition(" (")[0], affected(
            chain, "--affected", env=env
        )

    first = chain.commit()
    chain.git("branch", "-m", trunk), chain.write("packages/lib/new"), chain.commit()
    assert base() == ("HEAD~1", "app lib")
    chain.git("checkout", "-q", "--detach")
    assert base() == ("HEAD~1", "app lib")
    chain.git("checkout", "-qb", "work")
    (
        chain.write("packages/other/new"),
        chain.commit(),
        chain.write("packages/app/new"),
        chain.commit(),
    )
    assert base() == (trunk, "app other")
    assert base(TURBO_SCM_BASE="HEAD~1") == ("HEAD~1", "app")
    assert base(TURBO_SCM_HEAD="HEAD~1") == (f"{trunk}...HEAD~1", "other")
    assert base(TURBO_SCM_BASE="0" * 40) == ("", "app lib other")
    event = chain.write("../event.json", {"before": first})
    assert base(GITHUB_ACTIONS="true", GITHUB_EVENT_PATH=str(event)) == (first, "app lib other")


def test_tags_in_our_own_configs(chain):
    chain.configure("app", {"build": cached() | {"tags": ["ci"]}, "test": plain()})
    chain.write(
        "packages/other/vx.config.json", {"tags": ["ci"], "tasks": {"test": plain("echo tagged")}}
    )
    done = chain.vxgen("build", "test", "-F", "tag:ci")
    assert (done.ran, "tagged" in done.text) == (["app#build"], True)
    chain.vxgen("-F", "!tag:ci")
    assert chain.ninja("build", "test").ran == ["app#test", "lib#build", "lib#test"]


@pytest.mark.parametrize("how", ["--depth=2", "--single-branch"])
def test_a_clone_without_the_trunk_selects_everything(branch, how):
    for name in ("other", "app"):
        branch.write(f"packages/{name}/new"), branch.commit()
    branch.git("checkout", "-q", "main")
    branch.git("clone", "-q", how, "-b", "work", f"file://{branch.root}", "../clone")
    clone = Workspace(branch.root.parent / "clone", branch.home)
    assert "everything is selected" in clone.vxgen("--affected").warnings[0]
    assert affected(clone, "--affected") == "app lib other"


def test_a_forced_push(branch):
    def pushed(before):
        event = branch.write("../event.json", {"before": before, "forced": True})
        env = {"GITHUB_ACTIONS": "true", "GITHUB_EVENT_PATH": str(event)}
        return affected(branch, "--affected", env=env)

    first = branch.commit()
    for name in ("other", "app"):
        branch.write(f"packages/{name}/new"), branch.commit()
    assert pushed("1" * 40) == "app other"
    branch.git("checkout", "-qB", "main")
    assert (pushed("1" * 40), pushed(first)) == ("app lib other", "app other")


@pytest.mark.parametrize("edit", [{"version": "2.0.0"}, {"name": "renamed"}])
def test_a_dependent_that_loses_its_edge_is_affected(ws, edit):
    (
        ws.package("lib", {"build": cached()}, version="1.0.0"),
        ws.package("other", {"build": cached()}),
    )
    ws.package("app", {"build": cached(deps=["^build"])}, {"lib": "^1.0.0"}), ws.commit()
    ws.write("packages/lib/package.json", json.loads(ws.read("packages/lib/package.json")) | edit)
    assert affected(ws, "--affected=HEAD") == f"app {edit.get('name', 'lib')}"


def test_what_is_behind_a_link_is_a_change_of_its_project(chain):
    chain.write("shared/one"), chain.write("shared/folder/two"), chain.write("shared/three")
    (chain / "shared/step").symlink_to("one")
    (chain / "packages/app/src/file").symlink_to("../../../shared/step")
    (chain / "packages/other/src/folder").symlink_to("../../../shared/folder")
    for path, reached in (("one", "app"), ("folder/two", "other"), ("three", "")):
        chain.commit(), chain.write(f"shared/{path}", "edited")
        assert affected(chain, "--affected=HEAD") == reached
    chain.commit(), chain.remove("shared/step"), (chain / "shared/step").symlink_to("three")
    assert affected(chain, "--affected=HEAD") == "app"


def test_gitattributes_reaches_all_of_a_turborepo(ws):
    ws.write("turbo.json", {"globalDependencies": ["!*"], "tasks": {"build": {}}})
    ws.package("a", scripts={"build": "true"}), ws.commit(), ws.write(".gitattributes", "* text")
    assert affected(ws, "--affected=HEAD") == "a"


def test_files_that_set_a_task_up_affect_it(ws):
    tasks = {"build": {"inputs": ["src/**"]}}
    ws.write("turbo.json", {"tasks": tasks, "futureFlags": {"affectedUsingTaskInputs": True}})
    for name, above in (("a", []), ("b", ["a"]), ("c", ["b"]), ("d", [])):
        ws.package(name, scripts={"build": "true"})
        ws.write(f"packages/{name}/turbo.json", {"extends": ["//", *above], "tasks": {}})
    ws.package("own", {"build": cached(run={"env": {"files": ["//cfg/x.env"]}})})
    for path, text, reached in (
        ("packages/a/turbo.json", {"extends": ["//"], "tasks": {"build": {"env": ["X"]}}}, "a b c"),
        ("packages/d/.npmrc", "node-options=--no-warnings", "d"),
        ("cfg/x.env", "X=1", "own"),
    ):
        if path.endswith(".npmrc"):
            ws.write("pnpm-workspace.yaml", "packages: [packages/*]")
        ws.commit(), ws.write(path, text)
        assert affected(ws, "--affected=HEAD") == reached
