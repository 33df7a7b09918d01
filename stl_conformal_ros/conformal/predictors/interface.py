"""What a predictor is, and how one is found by name."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import ClassVar, Protocol

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, Ints
from stl_conformal_ros.errors import UserError, suggest

ENTRY_POINT_GROUP = "stl_conformal_ros.predictors"


@dataclass(frozen=True, kw_only=True, eq=False)
class Examples:
    """Training looks, a row each, with each track's looks together and in order.

    Robustness is on the model's finite scale. Column 0 of `features` is the robustness so far.
    """

    features: Floats
    truth: Floats
    sure_lower: Floats
    sure_upper: Floats
    lengths: Ints  # a track's number of looks
    groups: Ints  # a track's calibration group
    alpha: float
    whole_track: bool  # whether a miss at any one step counts against the track


class Predictor(Protocol):
    """Guesses an interval for a track's final robustness. Calibration makes any guess valid."""

    name: ClassVar[str]

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        """Build the predictor from what `fit` returned."""

    @staticmethod
    def fit(examples: Examples, rng: np.random.Generator) -> Mapping[str, Array]:
        """Learn, and return the numeric arrays that the model file is to hold."""

    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        """Return the lower and upper ends, each row's from that row alone."""


_registered: dict[str, type[Predictor]] = {}


def register_predictor(predictor: type[Predictor]) -> type[Predictor]:
    """Make a predictor available to `predictor:` in a config, and to loading, in this process."""
    _registered[predictor.name] = predictor
    return predictor


def predictor_named(name: str) -> type[Predictor]:
    """Return a registered predictor, or one that an installed package offers as an entry point."""
    if name not in _registered:
        offered = {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}
        if name not in offered:
            raise UserError(
                f"Unknown predictor {name!r}. {suggest(name, ['auto', *_registered, *offered])} "
                "If it is your own, install the package that provides it."
            )
        _registered[name] = offered[name].load()
    return _registered[name]
