"""`--graph=FILE.html`, in a real browser that is offline."""

import pytest
from playwright.sync_api import sync_playwright

from rig import cached, need

# The edges that pass through a box, and the boxes that lie on each other.
COLLISIONS = """() => {
  const boxes = [...document.querySelectorAll('rect')].map((each) => each.getBoundingClientRect())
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
    page.evaluate("look(0, 0, 1)")
    assert (len(labels(page)), page.evaluate(COLLISIONS)) == (count, [0, 0])
