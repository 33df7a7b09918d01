"""The synthetic study's scene. The paper gives its sizes, but neither its simulator nor its boxes.

Agents cross a field from (0, 0) to a goal at (10, 0), passing an obstacle to the north or the
south. Margins are a few tenths of a metre, the scale that the paper's w = 0.5 assumes.
"""

from collections.abc import Sequence

import numpy as np

from stl_conformal_ros.learning.objectives.futures import NoisyPredictor
from stl_conformal_ros.stl import Box
from stl_conformal_ros.stl.syntax.formula import Eventually, Inside
from stl_conformal_ros.studies.study import Study
from stl_conformal_ros.tracks import Track

TRACKS = 2000
WAYPOINTS = 20
PREDICTIONS = 100
OBSERVATION_NOISE = 0.15

BOXES = {
    "obstacle": Box(4.0, -0.8, 6.0, 0.8),
    "north": Box(3.8, 1.2, 6.2, 2.9),
    "south": Box(3.8, -2.9, 6.2, -1.2),
    "bay": Box(7.0, 1.4, 8.6, 3.0),  # some of the northern paths clip it
    "goal": Box(9.0, -1.0, 11.0, 1.0),
}


def synthetic_study(rng: np.random.Generator, tracks: int = TRACKS) -> Study:
    """Simulate the tracks, with an eventually-inside atom for each box."""
    atoms = [Eventually(Inside(name)) for name in BOXES]
    return Study(simulate(tracks, rng), BOXES, atoms, _fit_predictor)


def simulate(count: int, rng: np.random.Generator) -> list[Track]:
    """Draw independent tracks: an arc between scattered ends, a slow sway, and jitter."""
    along = np.linspace(0, 1, WAYPOINTS)
    start = rng.normal(0, 0.25, (count, 2, 1))
    goal = rng.normal([[10.0], [0.0]], 0.25, (count, 2, 1))
    paths = start + (goal - start) * along
    height = rng.choice([-1, 1], count) * rng.normal(2.0, 0.25, count)
    paths[:, 1] += height[:, None] * np.sin(np.pi * along)
    sways = np.sin(np.pi * np.array([[2], [3]]) * along)
    paths += rng.normal(0, 0.12, (count, 2, len(sways))) @ sways
    paths += rng.normal(0, 0.06, paths.shape)
    return [Track(str(n), "", 0.0, 1.0, {"x": x, "y": y}) for n, (x, y) in enumerate(paths)]


def _fit_predictor(train: Sequence[Track], rng: np.random.Generator) -> NoisyPredictor:
    return NoisyPredictor(train, OBSERVATION_NOISE, PREDICTIONS, rng)
