"""The keep-out grid: capsules and calibrated zones together, with a way out for the robot."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from stl_conformal_ros.monitoring.zones import Zones
from stl_conformal_ros.planning.capsules import (
    Capsule,
    Grid,
    keepout_area,
    occupancy,
    rasterize,
    slope,
)
from stl_conformal_ros.planning.escape import Escape, Shape
from stl_conformal_ros.planning.options import KeepoutOptions
from stl_conformal_ros.planning.sweeps import NO_DISCS, Sweep, covered, discs_of
from stl_conformal_ros.stl.geometry.regions import Point, Regions
from stl_conformal_ros.tracks.stepwise import take_rows

# A calibrated zone farther than this beyond the robot's radius will not overtake it by next time.
_NEAR = 1.0


class KeepoutGrid:
    """Draws one grid after another."""

    def __init__(self) -> None:
        self._escape = Escape()

    def draw(
        self,
        capsules: Sequence[Capsule],
        calibrated: Zones | None,
        regions: Regions,
        robot: Point | None,
        options: KeepoutOptions,
    ) -> tuple[Grid, NDArray[np.int8]]:
        """Return the cells that are obstacles, and every cell's cost."""
        padding = options.robot_radius + options.agent_radius
        discs = discs_of(calibrated, padding) if calibrated else NO_DISCS
        area = keepout_area(capsules, regions, robot, options.range, discs.corners())
        cell = rasterize((), area, options.resolution).resolution
        shapes: list[Shape] = list(capsules)
        if calibrated and robot is not None:
            gaps = np.abs(discs.centres - complex(*robot)) - discs.radii
            near = np.unique(discs.owners[gaps < options.robot_radius + 2 * cell + _NEAR])
            shapes += [Sweep.of(calibrated, discs, owner) for owner in near.tolist()]
            discs = take_rows(discs, ~np.isin(discs.owners, near))
        obstacles = self._escape.obstacles(shapes, robot, options.robot_radius, cell)
        grid = rasterize([o for o in obstacles if isinstance(o, Capsule)], area, options.resolution)
        discs = discs.joined(*(each.discs for each in obstacles if isinstance(each, Sweep)))
        if len(discs.radii):
            grid.cells[:] |= covered(discs, grid)
        whole = set(map(id, obstacles))
        narrowed = [shape for shape in shapes if id(shape) not in whole]
        values = occupancy(grid, [each for each in narrowed if isinstance(each, Capsule)])
        if sweeps := [each.discs for each in narrowed if isinstance(each, Sweep)]:
            depths = distance_transform_edt(covered(NO_DISCS.joined(*sweeps), grid)) - 1
            values = np.maximum(values, slope(depths / max(depths.max(), 1)))
        return grid, values
