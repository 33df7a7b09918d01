from dataclasses import replace
from html.parser import HTMLParser

import pytest
from walk_cases import lane_model, walk_tracks, walks

from stl_conformal_ros import learn, recalibrate, robustness
from stl_conformal_ros.reporting.page import report_page

HOSTILE = "<script>alert(1)</script>$\\frac{$&\x1b[2J日本"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + " "


def test_the_page_is_self_contained_and_lists_the_worst_track():
    model, tracks = lane_model(), walk_tracks(40, 1, sway=2)
    page = Page(report_page(model, tracks))
    assert len(page.links) == 4
    assert all(link.startswith("data:image/png;base64,") for link in page.links)
    assert model.formula in page.text
    assert "Every agent stays inside lane." in page.text
    values = robustness(model.formula, tracks, model.config.regions)
    assert f"warning {tracks[values.argmin()].agent} " in page.text


@pytest.mark.filterwarnings("error::UserWarning")
def test_names_stay_text_and_infinite_robustness_is_drawn():
    recordings = [replace(r, agent=HOSTILE + r.agent) for r in walks(60, 0, classes=[HOSTILE, "b"])]
    config = {
        "regions": {HOSTILE: {"circle": {"center": [5, 0], "radius": 9}}},
        "formula": f"is('{HOSTILE}') and always(inside('{HOSTILE}'))",
        "predictor": "knn",
    }
    page = Page(report_page(learn(config, recordings)))
    assert "script" not in page.tags
    assert "<script>alert(1)</script>" in page.text
    assert "\x1b" not in page.text


def test_a_recalibrated_model_does_not_pass_its_calibration_off_as_a_test():
    assert "no test here" in Page(report_page(recalibrate(lane_model(), walks(12, 1)))).text
