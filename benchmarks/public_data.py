"""The public tracks that the benchmarks run on, and the anomalies made from them."""

import os
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from stl_conformal_ros import Recording, evaluate, load_config
from stl_conformal_ros.readers import read_data
from stl_conformal_ros.tracks.track import Provenance

FOLDER = Path(
    os.environ.get("STL_CONFORMAL_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")
)
REFERENCE_RULE = (
    "(is(pedestrian) and always(inside(sidewalk) or inside(side_path) or inside(crosswalk))) or "
    "(is(cyclist) and always(inside(lane_nw) or inside(lane_se) or inside(crossing) or "
    "inside(side_street)))"
)
TABLES = {
    "VRU": "vru.csv.gz",
    "Edinburgh": "edinburgh_01jul.csv.gz",
    "Edinburgh, August": "edinburgh_01aug.csv.gz",
    **{n: f"scenes/{n}.csv.gz" for n in ("eth", "zara02", "students03")},
    **{n: f"scenes/{n}.csv.gz" for n in ("corridor_one_way", "corridor_two_way")},
    **{n: f"scenes/{n}.csv.gz" for n in ("passing_compliant", "passing_non_compliant")},
    **{n: f"camera/{n}.csv.gz" for n in ("campus_train", "campus_test")},
    **{n: f"trackers/{n}.csv.gz" for n in ("jrdb_hallway", "jrdb_plaza", "lcas")},
    **{n: f"trackers/{n}.csv.gz" for n in ("kitti_0016", "kitti_0019")},
}
SITE = {"period": 0.4, "tracks": {"gap": 1.2}}
DAY = {"period": 0.4444, "tracks": {"gap": 1.5}}


@cache
def day(number):
    """Return the agents of one of 20 days in Edinburgh's hall, counted from 0."""
    return read_data(sorted((FOLDER / "days").glob("*.csv.gz"))[number]).recordings


@cache
def recordings(name):
    return read_data(FOLDER / TABLES[name]).recordings


def vru_config(**changes):
    return replace(load_config(FOLDER / "vru.yaml"), **changes)


def paper_config():
    """Return the paper's setting: an atom for each class and region, its loss, and one look."""
    config = vru_config(guarantee="look")
    atoms = {
        f"{kind}_{region}": f"is({kind}) and always(inside({region}))"
        for kind in ("pedestrian", "cyclist")
        for region in config.regions
    }
    return replace(config, atoms=atoms, search=replace(config.search, objective="telex"))


def earlier_and_later(agents, share):
    """Return this share of the agents, those that begin first, and the others."""
    ordered = sorted(agents, key=lambda each: each.times[0])
    return ordered[: int(share * len(ordered))], ordered[int(share * len(ordered)) :]


def hold_out(name, seed):
    """Return four fifths of the agents to learn from, and the other fifth.

    In Edinburgh that is the latest. VRU's start times are made up, so there it is drawn anew.
    """
    agents = recordings(name)
    if name != "VRU":
        return earlier_and_later(agents, 0.8)
    unseen, given = np.split(
        np.random.default_rng(seed).permutation(len(agents)), [len(agents) // 5]
    )
    return [agents[n] for n in given], [agents[n] for n in unseen]


def cropped(agents, share=0.8):
    """Return what a camera would record that sees this middle share of the points, lengthwise."""
    points = {axis: np.concatenate([each.signals[axis] for each in agents]) for axis in "xy"}
    axis = max(points, key=lambda name: np.ptp(points[name]))
    low, high = np.quantile(points[axis], [(1 - share) / 2, (1 + share) / 2])
    seen = [(each, (low <= each.signals[axis]) & (each.signals[axis] <= high)) for each in agents]
    return [
        Recording(
            each.agent,
            each.agent_class,
            each.times[rows],
            {name: values[rows] for name, values in each.signals.items()},
        )
        for each, rows in seen
        if rows.any()
    ]


def on_every_track(model, tracks):
    """Evaluate with blips counted as tracks, like any other."""
    config = replace(model.config, tracks=replace(model.config.tracks, min_duration=0.0))
    return evaluate(replace(model, config=config), tracks)


def veering(track, rng):
    """After a third of the track, go straight on, 1 to 2.1 rad off course, for at least 5 s."""
    path = _path(track)
    kept = path[: max(1, len(path) // 3)]
    course = kept[-1] - kept[max(0, len(kept) - 1 - round(1 / track.period))]
    heading = np.angle(course) + rng.choice([-1, 1]) * rng.uniform(1, 2.1)
    speed = 4.0 if track.agent_class == "cyclist" else 1.6
    seconds = np.arange(1, max(len(path) - len(kept), round(5 / track.period)) + 1) * track.period
    return _continued(track, len(kept), kept[-1] + np.exp(1j * heading) * speed * seconds)


def swerving(track, rng):
    """Swing 2 to 5 m aside and come back, over the middle of the track."""
    path, first = _path(track), max(1, len(track) // 5)
    side = 1j * rng.choice([-1, 1]) * np.exp(1j * np.angle(path[-1] - path[0]))
    bulge = np.sin(np.linspace(0, np.pi, len(path) - first)) ** 2
    return _continued(track, first, path[first:] + side * rng.uniform(2, 5) * bulge)


def weaving(track, rng):
    """Zigzag 0.7 to 1.5 m to both sides, once in 5 s. No decoy is like this."""
    path, seconds = _path(track), np.arange(len(track)) * track.period
    side = 1j * rng.choice([-1, 1]) * np.exp(1j * np.angle(path[-1] - path[0]))
    swing = rng.uniform(0.7, 1.5) * np.sin(2 * np.pi * seconds / 5)
    return _continued(track, 1, (path + side * swing)[1:])


def circling(track, rng):
    """Go once round a circle of 1 to 2.5 m radius (cyclists twice that). No decoy is like this."""
    path, middle = _path(track), len(track) // 2
    is_cyclist = track.agent_class == "cyclist"
    radius, speed = rng.uniform(1, 2.5) * (1 + is_cyclist), 4.0 if is_cyclist else 1.3
    turn, heading = rng.choice([-1j, 1j]), np.exp(1j * np.angle(path[-1] - path[0]))
    angles = np.arange(0, 2 * np.pi, speed * track.period / radius)[1:]
    loop = path[middle] + radius * heading * (np.exp(turn * angles) - 1) / turn
    return _continued(track, middle + 1, np.r_[loop, path[middle:]])


def standing(track, rng):
    """Stand for 20 s in the middle of the track, swaying by 2 cm."""
    path, middle = _path(track), len(track) // 2
    sway = rng.normal(0, 0.02, (round(20 / track.period), 2)) @ [1, 1j]
    return _continued(track, middle + 1, np.r_[path[middle] + sway, path[middle + 1 :]])


def _path(track):
    return track.signals["x"] + 1j * track.signals["y"]


def _continued(track, kept, onward):
    path = np.r_[_path(track)[:kept], onward]
    speed = np.r_[track.signals["speed"][:kept], np.abs(np.diff(path[kept - 1 :])) / track.period]
    signals = {"x": path.real, "y": path.imag, "speed": speed}
    known = track.provenance  # its neighbours stay the recorded ones
    among = Provenance(known.input, known.id, scene=known.scene)
    return replace(track, signals=signals, provenance=among)
