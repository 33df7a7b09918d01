import base64
import io
import math

import numpy as np
import pytest
import yaml
from bag_cases import build, drive, header, record, transform
from page_cases import data_in
from PIL import Image

from stl_conformal_ros import UserError
from stl_conformal_ros.readers.maps import SiteMap, read_map
from stl_conformal_ros.reporting.explorer.map_picture import map_picture

SHADES = np.array([[0, 128], [205, 254]], np.uint8)
KEYS = {"resolution": 0.5, "origin": [1, 2, 0.5], "occupied_thresh": 0.65, "free_thresh": 0.196}


def map_file(folder, pixels=SHADES, name="site.pgm", **keys):
    Image.fromarray(pixels).save(folder / name)
    (folder / "site.yaml").write_text(yaml.safe_dump({"image": name, "negate": 0} | KEYS | keys))
    return folder / "site.yaml"


def grid(value, frame="map", width=3):
    origin = {"position": {"x": 1.0}, "orientation": {"z": math.sin(0.25), "w": math.cos(0.25)}}
    info = {"resolution": 0.5, "width": width, "height": 2, "origin": origin}
    fields = {"header": header(100, frame), "info": info, "data": [value, 0, 0, 0, 0, -1]}
    return build("nav_msgs/msg/OccupancyGrid", fields)


@pytest.mark.parametrize(
    ("pixels", "name", "keys", "bottom_row_first"),
    [
        (SHADES, "site.pgm", {}, [-1, 0, 100, -1]),
        (SHADES.astype(np.uint16) * 257, "site.png", {}, [-1, 0, 100, -1]),
        (np.dstack([SHADES] * 3), "site.png", {"unknown_key": 1}, [-1, 0, 100, -1]),
        (SHADES, "site.pgm", {"negate": True}, [100, 100, 0, -1]),
        (SHADES, "site.pgm", {"free_thresh": 0.25}, [0, 0, 100, -1]),
        (SHADES, "site.pgm", {"mode": "scale"}, [0, 0, 100, 67]),
        (
            np.dstack([SHADES, 255 * (SHADES > 0).astype("u1")]),
            "a.png",
            {"mode": "scale"},
            [0, 0, -1, 67],
        ),
        (np.dstack([SHADES, 255 * (SHADES > 0).astype("u1")]), "a.png", {}, [-1, 0, -1, -1]),
        (np.dstack([SHADES] * 3 + [0 * SHADES + 255]), "a.png", {}, [-1, 0, 100, -1]),
        (SHADES // 2, "site.pgm", {"mode": "raw", "negate": 1}, [-1, -1, 0, 64]),
    ],
)
def test_a_map_file_is_read_as_nav2_reads_it(tmp_path, pixels, name, keys, bottom_row_first):
    site_map = read_map(map_file(tmp_path, pixels, name, **keys), "map")
    assert site_map.cells.ravel().tolist() == bottom_row_first
    assert (site_map.corner, site_map.yaw, site_map.resolution) == (1 + 2j, 0.5, 0.5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"image": "gone.pgm"}, "Cannot read the map's image"),
        ({"image": "site.yaml"}, "Cannot read the map's image"),
        ({"resolution": None}, "no 'resolution'"),
        ({"resolution": -1}, "above 0"),
        ({"origin": [0, 0]}, "a list of 3"),
        ({"mode": "trinery"}, "Did you mean 'trinary'"),
    ],
)
def test_a_bad_map_file_is_refused_with_its_cause(tmp_path, keys, message):
    with pytest.raises(UserError, match=message):
        read_map(map_file(tmp_path, **keys), None)


@pytest.mark.parametrize("yaw", ["-nan", "nan", math.nan])
def test_a_yaw_that_is_no_number_is_zero(tmp_path, caplog, yaw):
    assert read_map(map_file(tmp_path, origin=[1, 2, yaw]), "map").yaw == 0
    assert "taken as 0" in caplog.text


@pytest.mark.parametrize("side", [13_100, 20_000])
def test_the_limit_on_a_maps_size_is_stated(tmp_path, side):
    (tmp_path / "huge.pgm").write_text(f"P5 {side} {side} 255 ")
    with pytest.raises(UserError, match="over the limit of 170 megapixels"):
        read_map(map_file(tmp_path, image="huge.pgm"), "map")


def test_a_bag_gives_its_last_map_in_the_tracks_frame(tmp_path):
    entries = [
        ("/map", 100, grid(0)),
        ("/local_costmap/costmap", 100, grid(50, "odom")),
        ("/tf", 100, transform(100, "map", "odom", x=1, y=3, yaw=math.pi / 2)),
        ("/map", 101, grid(100)),
    ]
    bag = record(tmp_path / "bag", entries)
    site_map = read_map(bag, "odom")
    assert site_map.cells.tolist() == [[100, 0, 0], [0, 0, -1]]
    assert (site_map.corner, site_map.yaw) == pytest.approx((-3, 0.5 - math.pi / 2))
    assert read_map(bag, "odom", "local_costmap/costmap").cells[0, 0] == 50
    with pytest.raises(UserError, match="does not connect"):
        read_map(bag, "world")
    with pytest.raises(UserError, match="Did you mean '/map'"):
        read_map(bag, "map", "/mapp")


@pytest.mark.parametrize("width", [3, 4])
def test_report_finds_the_map_in_the_data_and_survives_a_broken_one(run, tmp_path, width):
    bag = record(tmp_path / "bag", [("/map", 99, grid(100, width=width)), *drive()])
    warnings = run("report", bag, "--out", tmp_path / "page.html").err
    picture = data_in((tmp_path / "page.html").read_text(encoding="utf-8"), "site")["map"]
    assert (picture is None) == ("No map is drawn" in warnings) == (width == 4)


def test_a_huge_map_is_cropped_to_the_tracks_and_keeps_thin_walls():
    cells = np.zeros((200, 20_000), np.int8)
    cells[:, 10_001] = 100  # at y = 500.075
    picture = map_picture(SiteMap(cells, 0.05, 0j, math.pi / 2, ""), np.array([400j, 600j]) - 1)
    pixels = np.asarray(Image.open(io.BytesIO(base64.b64decode(picture["url"].split(",")[1]))))
    wall = picture["corner"][1] + (pixels[0].argmin() + 0.5) * picture["resolution"]
    assert picture["resolution"] == 0.1
    assert wall == pytest.approx(500.075, abs=0.05)
