"""Regions from tracks: where agents go, where they wait, and where they enter and leave."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from stl_conformal_ros.arrays import Bools
from stl_conformal_ros.learning.proposal.cohorts import Cohort
from stl_conformal_ros.learning.proposal.joined_steps import JoinedSteps
from stl_conformal_ros.learning.proposal.open_ends import find_open_ends
from stl_conformal_ros.learning.proposal.region_fitting import FittedRegion, RegionFitter
from stl_conformal_ros.learning.proposal.typical_motion import DWELLING, PAUSE_SECONDS, usual_pace
from stl_conformal_ros.learning.proposal.unions import When
from stl_conformal_ros.stl import Polygon, Region, Regions
from stl_conformal_ros.stl.geometry.regions import outlines, with_open_ends
from stl_conformal_ros.stl.syntax.formula import (
    Always,
    Comparison,
    Formula,
    Implies,
    Inside,
    Number,
)
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.splits.sets import shuffled

_MOST_DECOYS = 1500
_MOST_DOORS = 4
_LEAST_WORTH = 0.01
# A waiting area must hold among those who wait, or it fails on a day when more of them do.
_FEWEST_WAITING = 25
_NEARLY_WAITING = 0.7 * PAUSE_SECONDS  # it is fitted to the steps that have dwelt this long


@dataclass(frozen=True)
class RegionAtom:
    """An atom about a proposed region, and the tracks that break it when it has not seen them."""

    atom: Formula
    breakers: Sequence[Track]


@dataclass(frozen=True)
class ProposedRegions:
    """Regions for atoms to be about. Some come with their own atom, and are for no other."""

    regions: Regions
    suited_to: Mapping[When, Regions] = field(default_factory=dict)
    atoms: Mapping[str, RegionAtom] = field(default_factory=dict)  # by the region's name

    @property
    def free(self) -> Regions:
        """Those that any template may use."""
        return {name: shape for name, shape in self.regions.items() if name not in self.atoms}


def propose_regions(
    cohort: Cohort,
    allowance: float,
    rng: np.random.Generator,
    *,
    entries: bool = False,
    taken: Collection[str] = (),
) -> ProposedRegions:
    """Return regions for a cohort whose tracks have their own measures, by names not `taken`."""
    fitter = RegionFitter(cohort.real, shuffled(cohort.decoys, rng)[:_MOST_DECOYS], allowance)
    real, decoys = fitter.real, fitter.decoys
    everywhere, wanted = np.ones(len(real.owners), bool), np.ones(len(decoys.lengths), bool)
    closed = fitter.fit(everywhere, everywhere, np.ones(len(decoys.owners), bool), wanted)
    site = closed and fitter.shape(closed)
    open_ends = find_open_ends(real, site, usual_pace(cohort.real)) if site else ()
    real_in_view, decoys_in_view = (_short_of(open_ends, steps) for steps in (real, decoys))
    regions: dict[str, Region] = {}
    atoms = {}

    def offer(noun: str, fitted: FittedRegion, condition: Formula | None) -> None:
        if shape := fitter.shape(fitted):
            regions[name := cohort.named(noun, taken)] = with_open_ends(shape, open_ends)
            atom = Always(Implies(condition, Inside(name)) if condition else Inside(name))
            atoms[name] = RegionAtom(
                atom, [cohort.real[n] for n in np.flatnonzero(fitted.breakers)]
            )

    # With open ends, another shape or padding may do better at the sides that remain.
    if (
        corridor := fitter.fit(everywhere, real_in_view, decoys_in_view, wanted)
        if open_ends
        else closed
    ):
        offer("corridor", corridor, None)
        wanted = ~corridor.rejects
    waits = Comparison(">", DWELLING, Number(PAUSE_SECONDS))
    real_waits = (real.values(waits) >= 0) & real_in_view
    if (waiting := len(np.unique(real.owners[real_waits]))) >= _FEWEST_WAITING:
        nearly = real.signals[DWELLING.key] > _NEARLY_WAITING
        area = fitter.fit(nearly, real_waits, (decoys.values(waits) >= 0) & decoys_in_view, wanted)
        if area and area.worth > _LEAST_WORTH and area.breakers.sum() <= allowance * waiting:
            offer("waiting_area", area, waits)
    doors = {n: _doors(fitter, cohort, n, taken) if entries else {} for n in ("entry", "exit")}
    suited_to: dict[When, Regions] = {"always": {}, "eventually": doors["exit"]}
    return ProposedRegions(regions | doors["entry"] | doors["exit"], suited_to, atoms)


def _short_of(open_ends: Sequence[Polygon], steps: JoinedSteps) -> Bools:
    """Mark the steps that are in none of the open ends."""
    marks = np.ones(len(steps.owners), bool)
    for end in open_ends:
        marks &= end.margin(steps.signals["x"], steps.signals["y"]) <= 0
    return marks


def _doors(
    fitter: RegionFitter, cohort: Cohort, noun: str, taken: Collection[str]
) -> dict[str, Region]:
    """Return each island of the region around the tracks' first steps, or their last."""
    marks = []
    for steps in (fitter.real, fitter.decoys):
        marks.append(np.zeros(len(steps.owners), bool))
        marks[-1][steps.starts + (steps.lengths - 1) * (noun == "exit")] = True
    fitted = fitter.fit(marks[0], marks[0], marks[1], np.ones(len(fitter.decoys.lengths), bool))
    if not (shape := fitted and fitter.shape(fitted)):
        return {}
    rings = [Polygon(tuple(map(tuple, ring.tolist()))) for ring in outlines(shape)]
    has_holes = any(a.margin(*b.outline()[:1].T) > 0 for a in rings for b in rings if a is not b)
    parts = [shape] if has_holes or len(rings) > _MOST_DOORS else rings
    return {cohort.named(f"{noun}_{number}", taken): part for number, part in enumerate(parts, 1)}
