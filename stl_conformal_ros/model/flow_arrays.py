"""A site's flow as the arrays of a model file."""

from collections.abc import Mapping, Sequence

import numpy as np

from stl_conformal_ros.arrays import Array
from stl_conformal_ros.tracks.measures.flow import Flow, FlowGrid


def flow_to_arrays(flow: Flow) -> dict[str, Array]:
    """Number the grids: everyone's first, and then those of the classes in their order."""
    arrays: dict[str, Array] = {}
    for number, grid in enumerate([flow.everyone, *flow.by_class.values()]):
        parts = {"size": np.array(grid.size), "cells": grid.cells, "speeds": grid.speeds}
        arrays |= {f"flow{number}/{name}": array for name, array in parts.items()}
    return arrays


def flow_from_arrays(arrays: Mapping[str, Array], classes: Sequence[str]) -> Flow:
    """Read what `flow_to_arrays` wrote, given the classes that have a grid of their own."""
    everyone, *grids = (
        FlowGrid(
            float(arrays[f"flow{n}/size"]), arrays[f"flow{n}/cells"], arrays[f"flow{n}/speeds"]
        )
        for n in range(1 + len(classes))
    )
    return Flow(everyone, dict(zip(classes, grids, strict=True)))
