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
    """What a `Predictor` is fitted on: training steps, each track's together and in order.

    Robustness is on the model's scale, which is finite and keeps its sign and order.

    Attributes:
        features: A row a step. Column 0 is the robustness if the track ended at that step.
        truth: For each step, the robustness of its finished track.
        sure_lower: For each step, a bound on `truth` that holds however the track goes on.
        sure_upper: The same from above.
        lengths: Each track's number of steps.
        groups: Each track's calibration group, from 0. Classes with many tracks have their own.
        alpha: The share of tracks that may be missed.
        whole_track: Whether a miss at any one step counts against the track.

    Example:
        >>> def final_robustness(examples: Examples):
        ...     return examples.truth[np.cumsum(examples.lengths) - 1]
    """

    features: Floats
    truth: Floats
    sure_lower: Floats
    sure_upper: Floats
    lengths: Ints
    groups: Ints
    alpha: float
    whole_track: bool


class Predictor(Protocol):
    """Guesses an interval for a track's final robustness. Calibration makes any guess valid.

    Attributes:
        name: What `predictor:` in a config calls it.

    Example:
        >>> class NoChange:
        ...     name = "no_change"
        ...     def __init__(self, arrays): ...
        ...     @staticmethod
        ...     def fit(examples, rng): return {}
        ...     def predict(self, features): return features[:, 0], features[:, 0]
        >>> _ = register_predictor(NoChange)
        >>> learn({"formula": "always(speed < 3)", "predictor": "no_change"}, recordings).formula
        'always(speed < 3)'
    """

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
    """Make a predictor available to `predictor:` in a config, and to loading, in this process.

    For the commands and the node, offer it as an entry point in `stl_conformal_ros.predictors`.

    Args:
        predictor: A class with the members of `Predictor`.

    Returns:
        The same class, so that this can be a decorator.

    Example:
        >>> @register_predictor
        ... class WithinOne:
        ...     name = "within_one"
        ...     def __init__(self, arrays): ...
        ...     @staticmethod
        ...     def fit(examples, rng): return {}
        ...     def predict(self, features): return features[:, 0] - 1, features[:, 0] + 1
    """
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
