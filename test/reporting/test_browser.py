"""The page in Chromium, used through the mouse and the keys alone."""

import itertools
import math
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from page_cases import HOSTILE, small_model
from site_cases import QUICK, walkway
from walk_cases import straight, walks

from stl_conformal_ros import learn, load_config, load_model, robustness
from stl_conformal_ros.monitoring import replay
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.readers import write_table
from stl_conformal_ros.readers.maps import SiteMap
from stl_conformal_ros.reporting.page import data_page, report_page
from stl_conformal_ros.stl import parse
from stl_conformal_ros.stl.syntax.formula import regions_of
from stl_conformal_ros.tracks import resample

api = pytest.importorskip("playwright.sync_api", reason="the browser tests need playwright")
expect = api.expect

PATIENCE = 60_000  # milliseconds, for a busy machine
PROBES = [
    replace(straight(1, -0.5, 1, 0, steps=30), agent="keeper"),
    replace(straight(3, 0, 1, 0.6, steps=30), agent="stray"),
]


@pytest.fixture(scope="module")
def browser():
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("the browser tests need chromium on PATH")
    expect.set_options(timeout=PATIENCE)
    with api.sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def visit(browser, tmp_path):
    """Open a page, and afterwards check that it made no request and no error."""
    page, faults = browser.new_page(viewport={"width": 1100, "height": 720}), []
    path = tmp_path / "page.html"
    page.set_default_timeout(PATIENCE)
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda r: r.url.startswith((path.as_uri(), "data:")) or faults.append(r.url))

    def opened(html=None):
        if html:
            path.write_bytes(html.encode())
        page.goto(path.as_uri())
        return Stage(page)

    yield opened
    page.context.close()
    assert faults == []


class Stage:
    """Finds where places are on the screen from the coordinates shown under the pointer."""

    def __init__(self, page):
        self.page = page
        self.settle()
        page.locator("#explorer").scroll_into_view_if_needed()
        box = page.locator("#actors").bounding_box()
        near, far = self._place_under(box, 50), self._place_under(box, 450)
        self.scale = 400 / (far[0] - near[0])
        self.zero = 50 - near[0] * self.scale, 50 + near[1] * self.scale

    def _place_under(self, box, pixels):
        self.page.mouse.move(box["x"] + pixels, box["y"] + pixels)
        return [float(n) for n in re.findall(r"-?[\d.]+", self.page.inner_text("#pointer"))]

    def settle(self):
        self.page.wait_for_selector("#explorer[aria-busy=false]")

    def spot(self, x, y):
        return self.zero[0] + x * self.scale, self.zero[1] - y * self.scale

    def move(self, place):
        box, (x, y) = self.page.locator("#actors").bounding_box(), self.spot(*place)
        self.page.mouse.move(box["x"] + x, box["y"] + y)

    def drag(self, start, end=None):
        self.move(start)
        self.page.mouse.down()
        self.move(end or start)
        self.page.mouse.up()
        self.settle()

    click = drag

    def colour(self, canvas, x, y):
        self.settle()
        read = "(canvas, [x, y]) => [...canvas.getContext('2d').getImageData(x, y, 1, 1).data]"
        return tuple(self.page.locator(canvas).evaluate(read, self.spot(x, y)))

    def seek(self, seconds):
        self.page.locator("#time").fill(f"{seconds:g}")

    def saved(self, folder):
        with self.page.expect_download() as download:
            self.page.click("#save")
        download.value.save_as(folder / "site.yaml")
        return folder / "site.yaml"


@pytest.mark.slow
def test_play_and_jump_to_an_alert_on_a_turned_map(visit):
    model, cells = small_model(), np.zeros((8, 4), np.int8)
    cells[5, 1] = 100
    tracks = tracks_for(model, PROBES)
    stage = visit(report_page(model, tracks, SiteMap(cells, 1.0, 10 - 3j, math.pi / 2, "site")))
    page = stage.page
    assert stage.colour("#scenery", 4.5, -1.5)[0] < 80
    assert stage.colour("#scenery", 5.5, -1.5)[0] > 240

    stage.seek(5)
    expect(page.locator("#in-view")).to_contain_text("1 violated")
    assert stage.colour("#actors", 8, 3) == (0xC1, 0x12, 0x1F, 255)
    with_zones = stage.colour("#actors", 7, -0.5)
    page.uncheck("#show-zones")
    assert stage.colour("#actors", 7, -0.5)[3] < with_zones[3]
    page.click("#play")
    expect(page.locator("#clock")).to_contain_text("0:05.8 of 0:05.8")
    expect(page.locator("#play")).to_have_text("Play")

    first = next(r for r in replay(model, tracks) if r.agent == "stray" and r.lower <= 0)
    entry = page.locator("#alert-list button", has_text="stray")
    expect(entry).to_contain_text("Broke: “It stays inside lane.”")
    entry.click()
    expect(page.locator("#chosen-clause")).to_have_text("always(inside(lane))")
    expect(page.locator("#interval")).to_contain_text("Now at_risk")
    assert float(page.input_value("#time")) == pytest.approx(first.time)
    ends = re.search(r"\[(.*), (.*)\]", page.inner_text("#interval")).groups()
    assert list(map(float, ends)) == pytest.approx([first.lower, first.upper], abs=0.1)
    stage.click((1 + first.time, -0.5))
    expect(page.locator("#chosen-title")).to_contain_text("keeper")
    page.fill("#alert-filter", "nobody")
    expect(page.locator("#alert-list button")).to_have_count(0)


@pytest.mark.slow
def test_draw_on_data_alone_and_learn_from_the_export(visit, run, tmp_path):
    recordings, table = walks(60, 0, steps=(15, 25)), tmp_path / "tracks.csv"
    write_table(table, recordings)
    given = tmp_path / "given.yaml"
    given.write_text("predictor: knn\nsearch: {iterations: 3, population: 10, decoys: [shift]}")
    run("report", table, "--config", given, "--out", tmp_path / "page.html")
    stage = visit()
    page, names = stage.page, stage.page.locator("#region-list input")

    page.click("[data-tool=box]")
    stage.drag((-0.3, -2.5), (12, 1))
    stage.drag((12, 1), (15, 2.5))
    names.fill("main lane")
    page.click("[data-tool=circle]")
    stage.drag((3, 0), (6, 0))
    stage.drag((3, 0), (5, 0))
    page.click("[data-tool=polygon]")
    for corner in [(2, -2), (13, -2), (13, 2), (8, 0.5), (2, 2), (2, -2)]:
        stage.click(corner)
    stage.drag((13, 2), (7, -3))
    expect(page.locator("#region-list")).to_contain_text("Its edges cross")
    expect(page.locator("#save")).to_be_disabled()
    page.click("#undo")
    page.click("[data-tool=box]")
    stage.drag((0, 3), (1, 4))
    page.keyboard.press("Delete")
    expect(names).to_have_count(3)

    config = load_config(stage.saved(tmp_path))
    lane, circle, polygon = config.regions.values()
    assert list(config.regions) == ["main lane", "region_1", "region_2"]
    assert [lane.x0, lane.y0, lane.x1, lane.y1] == pytest.approx([-0.3, -2.5, 15, 2.5], abs=0.1)
    assert [*circle.center, circle.radius] == pytest.approx([5, 0, 3], abs=0.1)
    assert len(polygon.corners) == 5
    tracks = resample(recordings, period=0.2, gap=1.0)
    for name, entry in zip(config.regions, page.locator("#region-list .small").all(), strict=True):
        margins = robustness(f"always(inside('{name}'))", tracks, config.regions)
        shown = int(entry.inner_text().split()[0])
        assert 0 < (margins > 0.01).sum() <= shown <= (margins > -0.01).sum()
    page.click("#copy")
    expect(page.locator("#copy")).to_have_text("Copied")
    assert page.evaluate("navigator.clipboard.readText()") == (tmp_path / "site.yaml").read_text()

    run("learn", tmp_path / "site.yaml", table, "--out", tmp_path / "site.model")
    model = load_model(tmp_path / "site.model")
    assert model.config.regions["main lane"] == lane
    assert regions_of(parse(model.formula)) & config.regions.keys()


def test_a_hole_counts_as_outside_and_atoms_follow_their_regions(visit, tmp_path):
    rings = [[[0, -2], [12, -2], [12, 5], [0, 5]], [[4, -1], [5, -1], [5, 0], [4, 0]]]
    regions = {"yard": {"area": rings}, "post": {"circle": {"center": [4, 1], "radius": 1}}}
    atoms = {"stays": "G(inside(yard, 0.2))", "avoids": "G(not inside(post))"}
    config = load_config({"regions": regions, "atoms": atoms, "alpha": 0.2})
    tracks = resample(PROBES, period=0.2, gap=1.0)
    stage = visit(data_page(tracks, config, {"to learn": "too few"}, None))
    page = stage.page
    expect(page.locator("#region-list")).to_contain_text("1 stay inside, 2 enter")
    expect(page.locator("#inside-all")).to_contain_text("1 of 2 tracks")
    assert load_config(stage.saved(tmp_path)).regions == config.regions
    page.locator("#region-list input").first.fill("post")
    expect(page.locator("#region-list")).to_contain_text("Another region has this name")
    page.locator("#region-list button").last.click()
    expect(page.locator("#config-note")).to_contain_text("deleted region: 1 atom")
    edited = load_config(stage.saved(tmp_path))
    assert (edited.atoms, edited.alpha) == ({"stays": "always(inside(post, 0.2))"}, 0.2)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.slow
def test_names_stay_text_in_the_page_and_in_the_export(visit, tmp_path):
    recordings = [replace(r, agent=HOSTILE + r.agent) for r in walks(60, 0, classes=[HOSTILE, "b"])]
    quoted = "'" + HOSTILE.replace("'", "''") + "'"
    config = {
        "regions": {HOSTILE: {"circle": {"center": [5, 0], "radius": 9}}},
        "formula": f"is({quoted}) and always(inside({quoted}))",
        "predictor": "knn",
        "zones": {"horizon": 0},
    }
    model = learn(config, recordings)
    html = report_page(model, None, SiteMap(np.zeros((9, 9), np.int8), 1.0, 0j, 0.0, HOSTILE))
    assert "\x1b" not in html
    stage = visit(html)
    page = stage.page
    page.fill("#alert-filter", "b/")
    page.click("#next-alert")
    expect(page.locator("#chosen-title")).to_contain_text("</script><img src=x")
    expect(page.locator("#interval")).to_contain_text("[-∞, -∞]")
    page.click("#regions-tab")
    assert parse(load_config(stage.saved(tmp_path)).formula) == parse(model.formula)
    name = f"- {HOSTILE}\u00a0\u0085\u2028😀"
    page.fill("#region-list input", name)
    edited = load_config(stage.saved(tmp_path))
    assert regions_of(parse(edited.formula)) == edited.regions.keys() == {name}
    assert page.locator("img[src=x]").count() == 0


@pytest.mark.slow
def test_open_ends_and_flow_are_drawn_and_unused_regions_wait_to_be_asked_for(visit, tmp_path):
    spares = {f"spare_{n}": {"box": [2, 2.4, 4 + n / 10, 3]} for n in range(12)}
    corridor = {"box": [0, -2, 12, 2], "open_ends": [[[10, -1], [99, -1], [99, 1], [10, 1]]]}
    config = {
        "regions": {"corridor": corridor, **spares},
        "formula": "always(inside(corridor) and against_flow() < 0.5)",
    }
    model = learn(QUICK | config, walkway(60, 0))
    stage = visit(report_page(model, tracks_for(model, walkway(2, 1)), None))
    page = stage.page

    def inked(canvas, start, end):
        """Return the share of points between two places that are within a pixel of ink."""
        stage.settle()
        read = """(canvas, spots) => spots.map(([x, y]) => canvas.getContext('2d')
            .getImageData(x - 1, y - 1, 3, 3).data.some((v, n) => n % 4 === 3 && v > 90))"""
        spots = [stage.spot(*place) for place in np.linspace(start, end, 200).tolist()]
        return np.mean(page.locator(canvas).evaluate(read, spots))

    assert inked("#actors", (12, 1.1), (12, 1.9)) == 1
    assert 0.3 < inked("#actors", (12, -0.9), (12, 0.9)) < 0.85
    assert stage.colour("#actors", 12.4, 0)[3] > stage.colour("#actors", 12.4, 1.5)[3] == 0
    page.uncheck("#show-tracks")
    assert inked("#scenery", (2, -1), (10, 1)) > 0.05
    page.uncheck("#show-flow")
    assert inked("#scenery", (2, -1), (10, 1)) == 0

    assert inked("#actors", (2, 2.5), (2, 2.9)) == 0
    page.evaluate("""() => {
        const write = CanvasRenderingContext2D.prototype.fillText;
        window.written = new Map();
        CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
            if (text.startsWith("spare")) written.set(text, [x, y, this.measureText(text).width]);
            write.call(this, text, x, y);
        };
    }""")
    page.click("#regions-tab")
    assert inked("#actors", (2, 2.5), (2, 2.9)) > 0
    labels = page.evaluate("[...written.values()]")
    assert len(labels) >= 2
    for (x, y, width), (other_x, other_y, _) in itertools.combinations(sorted(labels), 2):
        assert other_x > x + width or abs(other_y - y) > 12

    stage.click((6, 0))
    stage.drag((6, 0), (7, 0))
    moved = load_config(stage.saved(tmp_path)).regions["corridor"]
    assert moved.shape.x0 == pytest.approx(1, abs=0.1)
    assert moved.open_ends == model.config.regions["corridor"].open_ends
