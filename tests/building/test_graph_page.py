"""`--graph=FILE.html`, in a real browser that is offline."""

import pytest
from playwright.sync_api import expect, sync_playwright

from rig import cached, need

# The edges that pass through a box, and the boxes that lie on each other.
COLLISIONS = """() => {
  const boxes = [...document.querySelectorAll('.node rect')].map((each) => each.getBoundingClientRect())
  const within = (b, x, y) => x > b.left + 2 && x < b.right - 2 && y > b.top && y < b.bottom
  const behind = [...document.querySelectorAll('path')].filter((path) =>
    Array.from({ length: 60 }, (_, n) => path.getPointAtLength((path.getTotalLength() * n) / 59))
      .map((point) => point.matrixTransform(path.getScreenCTM()))
      .some(({ x, y }) => boxes.some((box) => within(box, x, y))))
  const piled = boxes.filter((a) => boxes.some((b) => a !== b && within(b, a.left + 5, a.top + 1)))
  return [behind.length, piled.length]
}"""


@pytest.fixture
def show(ws):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=need("chromium"), args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )
        page, troubles = browser.new_context(offline=True).new_page(), []
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("request", lambda r: r.url.startswith("file:") or troubles.append(r.url))

        def load(*tasks):
            ws.vxgen("run", *tasks, "--graph=graph.html")
            page.goto((ws / "graph.html").as_uri())
            return page

        yield load
        browser.close()
    assert troubles == []


def labels(page, selector=".node"):
    return sorted(page.locator(selector).all_text_contents())


def layered(ws, count):
    for n in range(count):
        deps = {f"p{each}" for each in (0, n // 2, n // 3, n * 7 % 11) if each < n}
        ws.package(f"p{n}", {"build": cached(deps=["^build"])}, sorted(deps))


def test_colours_are_predictions_and_a_click_gives_the_reason(chain, show):
    chain.vxgen("run", "build")
    chain.write("packages/lib/src/a.txt", "new"), chain.remove("packages/other/dist")
    page = show("build")
    assert (labels(page, ".node.run"), labels(page, ".node.restore")) == (
        ["app#build", "lib#build"],
        ["other#build"],
    )
    page.get_by_text("lib#build").click()
    assert "lib#build: will run (src/a.txt changed)" in page.inner_text("footer")
    assert labels(page, ".node.faded") == ["other#build"]
    chain.vxgen("run", "build")
    assert len(labels(show("build"), ".node.current")) == 3


def test_search_zoom_pan_fit_focus_and_projects(chain, show):
    page = show("test")
    box = page.locator(".node").first.bounding_box
    fitted = box()
    page.mouse.move(300, 300), page.mouse.wheel(0, -300)
    page.wait_for_function("camera.scale > 2")
    zoomed = box()
    page.mouse.down(), page.mouse.move(350, 300), page.mouse.up()
    assert (zoomed["width"] > 1.5 * fitted["width"], round(box()["x"] - zoomed["x"])) == (True, 50)
    page.get_by_text("Fit").click()
    assert box() == fitted
    page.fill("[type=search]", "OTHER")
    assert labels(page, ".node:not(.faded)") == ["other#build", "other#test"]
    page.fill("[type=search]", "app#b"), page.keyboard.press("Enter"), page.check("[type=checkbox]")
    assert labels(page) == ["app#build", "app#test", "lib#build"]
    page.uncheck("[type=checkbox]"), page.select_option("select", "projects")
    assert (labels(page), page.locator("path").count()) == (["app", "lib", "other"], 1)


def test_an_edge_that_a_longer_way_implies_is_left_out(ws, show):
    layered(ws, 3)
    assert show("build").locator("path").count() == 2


@pytest.mark.parametrize("count", [12, 200])
def test_no_edge_passes_behind_a_box(ws, show, count):
    layered(ws, count)
    page = show("build")
    page.select_option("select", "tasks"), page.evaluate("look(0, 0, 1)")
    assert (len(labels(page)), page.evaluate(COLLISIONS)) == (count, [0, 0])


def titles(page, kind):
    """Of the groups that are `folded`, or are a `frame`."""
    found = page.locator(f".{kind} .handle").evaluate_all("(all) => all.map((e) => e.ariaLabel)")
    return sorted(each.partition(" ")[2] for each in found)


def lines(page, group):
    box = page.locator(".folded", has=page.get_by_label(f"Unfold {group}", exact=True))
    return [each for each in box.locator("text").all_text_contents()[1:] if each]


@pytest.fixture
def large(ws):
    """45 libraries in three layers, and an app on each of the last."""
    tasks = {"build": cached("true", outputs=[], deps=["^build"])}
    tasks["test"] = cached("true", outputs=[], deps=["build"])
    folders = {"core": "packages", "ui": "packages", "page": "packages", "app": "apps"}
    ws.write("package.json", {"workspaces": ["packages/*", "apps/*"]})
    for below, kind in zip([None, *folders], folders, strict=False):
        for n in range(15):
            ws.package(
                f"{kind}{n}", tasks, [f"{below}{n}"] * bool(below), f"{folders[kind]}/{kind}{n}"
            )
    return ws


def test_a_large_graph_opens_in_groups_that_count_their_tasks(large, show):
    large.vxgen("run", "test"), large.write("packages/ui3/src/a.txt", "new")
    page = show("test")
    assert titles(page, "frame") == ["packages/"]
    assert titles(page, "folded") == ["apps/", "layer 1", "layer 2", "layer 3"]
    assert lines(page, "apps/") == ["15 projects", "2 tasks will run", "28 tasks cached"]
    assert lines(page, "layer 1")[:2] == ["15 projects", "30 tasks cached"]
    assert labels(page, "path title") == [
        "apps/ needs packages/ 15 times",
        "layer 2 needs layer 1 15 times",
        "layer 3 needs layer 2 15 times",
    ]
    page.get_by_label("Unfold apps/").click(), page.get_by_label("Unfold app3").click()
    assert (labels(page, ".node.run"), page.evaluate(COLLISIONS)) == (
        ["app3#build", "app3#test"],
        [0, 0],
    )
    page.get_by_label("Fold apps/", exact=True).press("Enter")
    assert titles(page, "frame") == ["packages/"]
    page.get_by_text("Fold all").click()
    assert titles(page, "folded") == ["apps/", "packages/"]
    page.select_option("select", "layers")
    assert titles(page, "folded") == [f"layer {n}" for n in range(1, 5)]


def test_search_and_selection_reach_into_folded_groups(large, show):
    page = show("test")
    page.fill("[type=search]", "ui7#")
    assert (labels(page, ".badge:not(:empty)"), page.locator(".node.faded").count()) == (
        ["2 found"],
        3,
    )
    page.keyboard.press("Enter")
    assert titles(page, "frame") == ["layer 2", "packages/", "ui7"]
    assert labels(page, ".chosen") == ["ui7#build"]
    expect(page.locator(".chosen")).to_be_in_viewport(ratio=1)
    assert "Depends directly on: core7#build" in page.inner_text("footer")
    assert labels(page, ".badge:not(:empty)") == ["1 related", "2 related", "2 related"]
    page.fill("[type=search]", "app7#test"), page.keyboard.press("Enter")
    assert titles(page, "frame") == ["app7", "apps/", "packages/"]
    page.select_option("select", "layers")
    assert (titles(page, "frame")[-1], labels(page, ".chosen")) == ("layer 4", ["app7#test"])
    page.check("[type=checkbox]")
    assert labels(page) == ["app7#build", "app7#test", "core7#build", "page7#build", "ui7#build"]
    page.uncheck("[type=checkbox]"), page.get_by_text("Fold all").click()
    page.get_by_text("layer 2", exact=True).click()
    assert "Needs 15 tasks; needed by 60." in page.inner_text("footer")


def test_a_deep_chain_opens_in_runs_of_layers(ws, show):
    for n in range(60):
        ws.package(f"p{n}", {"build": cached(deps=["^build"])}, [f"p{n - 1}"] * bool(n))
    page = show("build")
    runs = {f"layers {n + 1}\N{EN DASH}{n + 10}" for n in range(0, 60, 10)}
    assert set(titles(page, "folded")) == runs
    for n in range(0, 60, 7):
        page.fill("[type=search]", f"p{n}#"), page.keyboard.press("Enter")
        assert (labels(page, ".chosen"), len(labels(page)) < 16) == ([f"p{n}#build"], True)


def test_folders_nest_may_need_each_other_and_are_named_in_plain_text(ws, show):
    odd, task = "<img src=x>", {"build": cached(deps=["^build"])}
    ws.write("package.json", {"workspaces": ["libs/*/*", "apps/*"]})
    for n in range(15):
        ws.package(f"a{n}", task, ["b14"] * (n == 0), f"libs/{odd}/a{n}")
        ws.package(f"b{n}", task, ["a14"] * (n < 3), f"libs/__proto__/b{n}")
        ws.package(f"c{n}", task, ["a1"], f"apps/c{n}")
    page = show("build")
    assert titles(page, "folded") == ["apps/", f"libs/{odd}/", "libs/__proto__/"]
    assert labels(page, "path.back") == [
        f"libs/__proto__/ needs libs/{odd}/ 3 times\nlibs/{odd}/ needs libs/__proto__/ 1 time"
    ]
    page.get_by_text(f"libs/{odd}/", exact=True).click()
    assert (odd in page.inner_text("footer"), page.locator("img").count()) == (True, 0)


def test_a_small_graph_has_no_groups(chain, show):
    page = show("test")
    assert (len(labels(page)), page.locator(".handle, .frame").count()) == (6, 0)
    expect(page.get_by_text("Fold all")).to_be_hidden()


def chained(ws, count, folder):
    """Each needs the one before."""
    ws.write("package.json", {"workspaces": ["*/*"]})
    for n in range(count):
        task = {"build": cached(deps=["^build"])}
        ws.package(f"p{n}", task, [f"p{n - 1}"] * bool(n), f"{folder(n)}/p{n}")


def test_layers_stand_in_order_and_are_the_same_in_both_views(ws, show):
    def runs():
        boxes = page.locator(".folded", has_text="layers ").all()
        boxes.sort(key=lambda box: box.bounding_box()["x"])
        return [box.locator(".title").text_content() for box in boxes]

    # No edge joins the runs on either side of `apps/`.
    chained(ws, 60, lambda n: "apps" if 20 <= n < 30 else "libs")
    page = show("build")
    by_folder = runs()
    page.select_option("select", "layers")
    every = [f"layers {n + 1}\N{EN DASH}{n + 10}" for n in range(0, 60, 10)]
    assert (by_folder, runs()) == (every[:2] + every[3:], every)


def test_many_folders_that_need_each_other_stand_in_rows(ws, show):
    chained(ws, 60, lambda n: f"f{n % 30}")
    page = show("build")
    assert titles(page, "folded") == sorted(f"f{n}/" for n in range(30))
    assert (page.locator("path").count(), page.evaluate("camera.scale") >= 0.75) == (0, True)
    assert "too many edges to draw" in page.inner_text("footer")
    page.get_by_text("f7/", exact=True).click()
    assert labels(page, ".next .title") == ["f6/", "f8/"]


def test_a_wide_focus_stays_readable_and_has_an_overview(ws, show):
    chained(ws, 38, lambda _: "libs")
    page = show("build")
    expect(page.get_by_label("Overview")).to_be_hidden()
    page.fill("[type=search]", "p20#"), page.keyboard.press("Enter"), page.check("[type=checkbox]")
    box = page.locator(".chosen rect").bounding_box()
    assert box["height"] >= 18
    assert box["x"] + box["width"] / 2 == pytest.approx(page.viewport_size["width"] / 2, abs=2)
    expect(page.get_by_text("p0#build", exact=True)).not_to_be_in_viewport()
    page.get_by_label("Overview").click(position={"x": 8, "y": 6})
    expect(page.get_by_text("p0#build", exact=True)).to_be_in_viewport()


def test_unfolding_keeps_the_neighbours_in_sight(ws, show):
    chained(ws, 48, lambda _: "libs")
    page = show("build")
    page.get_by_label("Unfold layers 17\N{EN DASH}24").click()
    expect(page.locator(".frame")).to_be_in_viewport(ratio=1)
    for beside in ("9\N{EN DASH}16", "25\N{EN DASH}32"):
        expect(page.locator(".folded", has_text=f"layers {beside}")).to_be_in_viewport()
    expect(page.get_by_label("Overview")).to_be_visible()
