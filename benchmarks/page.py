"""The report page for an hour of 100 agents: its size, and how soon Chromium has drawn it."""

import shutil
import statistics
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml
from playwright.sync_api import sync_playwright

from stl_conformal_ros import Recording, learn
from stl_conformal_ros.demo import warehouse
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.readers.maps import SiteMap
from stl_conformal_ros.reporting.page import data_page, report_page

AGENTS, SECONDS = 100, 3600
NOISE = 0.03
DRAWN = "#explorer[aria-busy=false]"


def passing(rng):
    """The warehouse's routes again and again, with 100 agents in view on average."""
    routes = warehouse.simulate(500, seed=5, breaker_share=0.01).recordings
    count = int(AGENTS * SECONDS / np.mean([np.ptp(route.times) for route in routes]))
    recordings = []
    for number, start in enumerate(np.sort(rng.uniform(0, SECONDS, count))):
        route = routes[rng.integers(len(routes))]
        times = start + route.times - route.times[0]
        signals = {n: v + rng.normal(0, NOISE, len(v)) for n, v in route.signals.items()}
        recordings.append(replace(route, agent=f"agent/{number}", times=times, signals=signals))
    return recordings


def staying(rng, seconds):
    """Robots that circle all the time."""
    times = np.arange(0, seconds, 0.2)
    recordings = []
    for number in range(AGENTS):
        x, y = (
            rng.uniform(4, 10) * np.sin(rng.uniform(0.05, 0.15) * times + rng.uniform(0, 6))
            + rng.normal(0, NOISE, len(times))
            for _ in "xy"
        )
        recordings.append(Recording(f"robot/{number}", "robot", times, {"x": x + 12, "y": y}))
    return recordings


def speckled_map(rng):
    """200 m square at 5 cm, with specks that compress badly."""
    cells = np.where(rng.random((4000, 4000)) < 0.01, 100, 0).astype(np.int8)
    return SiteMap(cells, 0.05, -90 - 100j, 0.0, "specks")


def pages():
    rng = np.random.default_rng(0)
    site_map = speckled_map(rng)
    model = learn(yaml.safe_load(warehouse.CONFIG_TEXT), warehouse.ordinary_shift().recordings)
    tracks = tracks_for(model, passing(rng))
    yield "passing", report_page(model, tracks, site_map)
    yield (
        "the same, with no model",
        data_page(tracks, model.config, {"to learn": "enough"}, site_map),
    )
    config = {
        "regions": {"hall": {"circle": {"center": [12, 0], "radius": 12.5}}},
        "formula": "always(inside(hall))",
        "tracks": {"horizon": 20},
    }
    model = learn(config, staying(rng, 120))
    yield "staying", report_page(model, tracks_for(model, staying(rng, SECONDS)), site_map)


def seconds_to_open(path, repeats=5):
    """Return the times from asking for the file to the frame after its map is drawn."""
    seconds = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for _ in range(repeats):
            page = browser.new_page(viewport={"width": 1400, "height": 1400})
            began = time.perf_counter()
            page.goto(path.resolve().as_uri())
            page.wait_for_selector(DRAWN)
            page.evaluate("new Promise(requestAnimationFrame)")
            seconds.append(time.perf_counter() - began)
            page.close()
    return seconds


def run():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, html in pages():
            path = Path(folder, "page.html")
            size, seconds = path.write_bytes(html.encode()), seconds_to_open(path)
            opens = f"{statistics.median(seconds):.2f} ({max(seconds):.2f})"
            rows.append({"agents": name, "MB": size / 1e6, "seconds to open": opens})
    return rows
