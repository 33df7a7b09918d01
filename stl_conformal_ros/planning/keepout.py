"""The keep-out grid: capsules and calibrated zones together, with a way out for the robot."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from stl_conformal_ros.monitoring.status import Status
from stl_conformal_ros.monitoring.zones import Zones
from stl_conformal_ros.planning.capsules import (
    Capsule,
    Grid,
    keepout_area,
    mark_around,
    occupancy,
    rasterize,
    slope,
)
from stl_conformal_ros.planning.escape import Escape, Shape
from stl_conformal_ros.planning.hysteresis import HeldStatus
from stl_conformal_ros.planning.options import KeepoutOptions
from stl_conformal_ros.planning.sweeps import NO_DISCS, Discs, Sweep, covered, discs_of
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
        agents: Mapping[str, HeldStatus],
        regions: Regions,
        robot: Point | None,
        options: KeepoutOptions,
    ) -> tuple[Grid, NDArray[np.int8]]:
        """Return the cells that are obstacles, and every cell's cost."""
        discs = NO_DISCS
        if calibrated:
            calibrated, new_tracks = _to_mark(calibrated, agents, options)
            with_capsules = {capsule.agent for capsule in capsules}
            capsules = [*capsules, *(c for c in new_tracks if c.agent not in with_capsules)]
            discs = _discs(calibrated, agents, options)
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
        if robot is not None:  # the way out narrows a zone all round, but not a long body in it
            long = [agents[a] for a in {s.agent for s in shapes} if any(agents[a].body.axis)]
            bodies = [_body_of(held, held.body.radius) for held in long]
            mark_around(grid, bodies, robot, options.robot_radius)
        whole = set(map(id, obstacles))
        narrowed = [shape for shape in shapes if id(shape) not in whole]
        values = occupancy(grid, [each for each in narrowed if isinstance(each, Capsule)])
        if sweeps := [each.discs for each in narrowed if isinstance(each, Sweep)]:
            depths = distance_transform_edt(covered(NO_DISCS.joined(*sweeps), grid)) - 1
            values = np.maximum(values, slope(depths / max(depths.max(), 1)))
        return grid, values


def _to_mark(
    zones: Zones, agents: Mapping[str, HeldStatus], options: KeepoutOptions
) -> tuple[Zones, list[Capsule]]:
    """Return the calibrated zones to mark, and capsules in place of those of new tracks.

    Until a track's velocity is known its zone spans every way at top speed, some 10 m across.
    """
    held = [agents[agent] for agent in zones.agents]
    is_chosen = np.array(
        [
            options.calibrated == "all" or each.published_status is not Status.SATISFIED
            for each in held
        ],
        bool,
    )
    is_new = np.array([not each.has_velocity for each in held], bool)
    new_tracks = [held[row] for row in np.flatnonzero(is_chosen & is_new).tolist()]
    return zones.of(is_chosen & ~is_new), [_body_of(h, _padding(h, options)) for h in new_tracks]


def _discs(zones: Zones, agents: Mapping[str, HeldStatus], options: KeepoutOptions) -> Discs:
    held = [agents[agent] for agent in zones.agents]
    if not held:
        return NO_DISCS
    padding = np.array([_padding(each, options) for each in held])
    return discs_of(zones, padding, np.array([complex(*each.body.axis) for each in held]))


def _padding(held: HeldStatus, options: KeepoutOptions) -> float:
    return options.robot_radius + max(options.agent_radius, held.body.radius)


def _body_of(held: HeldStatus, radius: float) -> Capsule:
    place = held.latest.x, held.latest.y
    return Capsule(held.latest.agent, held.status, place, place, radius, 0.0, held.body.axis)
