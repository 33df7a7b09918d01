"""Predictors of a track's final robustness, behind one interface."""

from stl_conformal_ros.conformal.predictors.interface import (
    Examples,
    Predictor,
    predictor_named,
    register_predictor,
)
from stl_conformal_ros.conformal.predictors.neighbours import NearestNeighbours
from stl_conformal_ros.conformal.predictors.network import Network

BUILT_IN: tuple[type[Predictor], ...] = (Network, NearestNeighbours)

__all__ = ["BUILT_IN", "Examples", "Predictor", "predictor_named", "register_predictor"]
