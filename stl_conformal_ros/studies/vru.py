"""The VRU study, on the VRU Trajectory Dataset as TH Aschaffenburg publishes it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from stl_conformal_ros.errors import UserError
from stl_conformal_ros.files import PathLike
from stl_conformal_ros.learning.objectives.futures import PrefixPredictor
from stl_conformal_ros.readers import read_data
from stl_conformal_ros.stl import Polygon
from stl_conformal_ros.stl.syntax.formula import Always, And, Inside, Is
from stl_conformal_ros.studies.study import ALPHA, Study
from stl_conformal_ros.tracks import Recording, Track, resample
from stl_conformal_ros.tracks.splits.sets import tracks_needed

CLASS_OF_FOLDER = {"pedestrians": "pedestrian", "cyclists": "cyclist"}
# A track's `motion` signal is its folder's place in this list.
MOTIONS = ("waiting", "starting", "moving", "stopping")
PERIOD = 0.2
_GAP = 10.0

# Drawn over the tracks, in metres. The paper gives no coordinates for its own eight.
REGIONS = {
    "sidewalk": Polygon(((-7.7, 2.3), (4.8, -10.2), (8.2, -6.8), (-4.3, 5.7))),
    "side_path": Polygon(((-2.2, 3.4), (-6.9, -4.9), (-3.5, -6.7), (1.2, 1.6))),
    "corner": Polygon(((0.4, -1.5), (0.4, 4.2), (-4.8, 4.2), (-4.8, -1.5))),
    "crosswalk": Polygon(((-1.3, -2.1), (7.7, 7.4), (3.3, 11.6), (-5.7, 2.1))),
    "lane_nw": Polygon(((6.2, 0.9), (-49.8, 46.9), (-56.2, 39.1), (-0.2, -6.9))),
    "lane_se": Polygon(((-9.6, 0.8), (58.4, -57.2), (65.6, -48.8), (-2.4, 9.2))),
    "crossing": Polygon(((0.0, -14.7), (28.0, 10.3), (16.0, 23.7), (-12.0, -1.3))),
    "side_street": Polygon(((-3.2, 6.0), (-13.2, -11.0), (-2.8, -17.0), (7.2, 0.0))),
}


def vru_study(folder: PathLike) -> Study:
    """Read the unpacked data set, and pair each class with each region as an atom."""
    tracks = resample(_recordings(_root_in(Path(folder))), period=PERIOD, gap=_GAP)
    if len(tracks) < tracks_needed(ALPHA):
        raise UserError(
            f"{folder} has {len(tracks)} usable tracks, and the study needs at least "
            f"{tracks_needed(ALPHA)}. Unpack the whole data set."
        )
    atoms = [
        And((Is(agent_class), Always(Inside(region))))
        for agent_class in CLASS_OF_FOLDER.values()
        for region in REGIONS
    ]
    return Study(tracks, REGIONS, atoms, _fit_predictor)


def _root_in(folder: Path) -> Path:
    """Find the classes' folders, in the folder itself or in the one that the archive made."""
    for root in (folder, *sorted(folder.glob("*/"))):
        if all((root / kind / motion).is_dir() for kind in CLASS_OF_FOLDER for motion in MOTIONS):
            return root
    raise UserError(
        f"{folder} is not the unpacked VRU Trajectory Dataset. Name the folder that holds "
        f"{' and '.join(CLASS_OF_FOLDER)}, each with the folders {', '.join(MOTIONS)}."
    )


def _recordings(root: Path) -> list[Recording]:
    return [
        replace(
            each,
            agent=f"{kind}/{motion}/{each.agent}",
            agent_class=agent_class,
            signals={
                **{name: each.signals[name] for name in ("x", "y")},
                "motion": np.full(len(each.times), float(number)),
            },
        )
        for kind, agent_class in CLASS_OF_FOLDER.items()
        for number, motion in enumerate(MOTIONS)
        for each in read_data(root / kind / motion).recordings
    ]


def _fit_predictor(train: Sequence[Track], _rng: np.random.Generator) -> PrefixPredictor:
    return PrefixPredictor(train)
