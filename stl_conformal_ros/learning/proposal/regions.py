"""Regions from tracks: where agents go, where they go one way, stand or hurry, enter and leave."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from stl_conformal_ros.learning.proposal.cohorts import Cohort
from stl_conformal_ros.learning.proposal.region_fitting import FittedRegion, RegionFitter
from stl_conformal_ros.learning.proposal.typical_motion import (
    DWELLING,
    PACING,
    PAUSE_SECONDS,
    TypicalMotion,
    two_digits,
)
from stl_conformal_ros.learning.proposal.unions import When
from stl_conformal_ros.measures import Measure
from stl_conformal_ros.stl import Polygon, Region, Regions
from stl_conformal_ros.stl.geometry.regions import outlines
from stl_conformal_ros.stl.syntax.formula import (
    Always,
    Comparison,
    Expression,
    Formula,
    Function,
    Implies,
    Inside,
    Number,
)
from stl_conformal_ros.stl.syntax.measure_syntax import arguments_of
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.splits.sets import shuffled

_MOST_DECOYS = 1500
_MOST_FENCES = 6
_MOST_DOORS = 4
_LEAST_WORTH = 0.01
# A fence must hold among those who do the thing, or it fails on a day when more of them do.
_FEWEST_DOERS = 25
# A fence for going faster than a limit is fitted to the steps above this share of it.
_NEARLY = 0.7
_SETTLED_SECONDS = 1.5
_MOVING, _HURRYING = 0.5, 1.4  # in paces


@dataclass(frozen=True)
class RegionAtom:
    """An atom about a proposed region, and the tracks that break it when it has not seen them."""

    atom: Formula
    breakers: Sequence[Track]


@dataclass(frozen=True)
class ProposedRegions:
    """Regions. Proposed ones come with their atoms, and only the doors are for other templates."""

    regions: Regions
    suited_to: Mapping[When, Regions] = field(default_factory=dict)
    fenced: Mapping[str, RegionAtom] = field(default_factory=dict)

    @property
    def free(self) -> Regions:
        """Those that any template may use."""
        return {name: shape for name, shape in self.regions.items() if name not in self.fenced}


def propose_regions(
    cohort: Cohort, allowance: float, rng: np.random.Generator, *, entries: bool = False
) -> ProposedRegions:
    """Return named regions for a cohort whose tracks have their own measures."""
    surveyor = RegionFitter(cohort.real, shuffled(cohort.decoys, rng)[:_MOST_DECOYS], allowance)
    real, decoys = surveyor.real, surveyor.decoys
    regions: dict[str, Region] = {}
    fenced = {}

    def offer(noun: str, fence: FittedRegion, condition: Formula | None) -> None:
        if region := surveyor.region(fence):
            regions[name := cohort.named(noun)] = region
            atom = Always(Implies(condition, Inside(name)) if condition else Inside(name))
            fenced[name] = RegionAtom(
                atom, [cohort.real[n] for n in np.flatnonzero(fence.breakers)]
            )

    everywhere, left = np.ones(len(real.owners), bool), np.ones(len(decoys.lengths), bool)
    if corridor := surveyor.fence(everywhere, everywhere, np.ones(len(decoys.owners), bool), left):
        offer("corridor", corridor, None)
        left = ~corridor.rejects
    # A velocity starts from 0. Taken as it is, every fence would leave out where tracks begin, and
    # so pass for a rule on direction.
    first_settled = real.starts + np.minimum(
        real.lengths - 1, round(_SETTLED_SECONDS / real.period)
    )
    settled = np.maximum(np.arange(len(real.owners)), first_settled[real.owners])
    fences = []
    for noun, signal, limit in _doings(TypicalMotion.of(cohort.real)):
        doing = Comparison(">", signal, Number(limit))
        excess = real.values(doing)
        nearly = excess > (_NEARLY - 1) * limit
        marks = nearly | nearly[settled], excess >= 0, decoys.values(doing) >= 0
        doers = len(np.unique(real.owners[excess >= 0]))
        fence = surveyor.fence(*marks, left) if doers >= _FEWEST_DOERS else None
        if fence and fence.worth > _LEAST_WORTH and fence.breakers.sum() <= allowance * doers:
            fences.append((noun, fence, doing))
    for each in _most_telling(fences):
        offer(*each)
    doors = {n: _doors(surveyor, cohort, n) if entries else {} for n in ("entry", "exit")}
    suited_to: dict[When, Regions] = {"always": {}, "eventually": doors["exit"]}
    return ProposedRegions(regions | doors["entry"] | doors["exit"], suited_to, fenced)


def _doings(flow: TypicalMotion) -> Iterator[tuple[str, Expression, float]]:
    """Yield what may be done in some places only: a name for those, a signal and its limit."""
    moving = two_digits(_MOVING * flow.pace)
    ways = [_way(velocity) for velocity in flow.velocities]
    for way, velocity in zip(ways, flow.velocities, strict=True):
        yield f"{way}bound" if way.isalpha() else f"toward_{way}", velocity, moving
    for way, back, velocity in zip(ways, ways[4:], flow.velocities, strict=False):
        yield f"way_{way}_{back}", Function("abs", velocity), moving
        yield f"fast_way_{way}_{back}", Function("abs", velocity), two_digits(flow.pace)
    yield "waiting_area", DWELLING, PAUSE_SECONDS
    yield "fast_lane", PACING, two_digits(_HURRYING * flow.pace)


def _way(velocity: Measure) -> str:
    [way] = arguments_of(velocity)
    return way if isinstance(way, str) else f"{way:g}"


def _most_telling(
    fences: list[tuple[str, FittedRegion, Comparison]],
) -> Iterator[tuple[str, FittedRegion, Comparison]]:
    """Yield a few, each the one that adds the most to those before it."""
    rejected = np.zeros(len(fences[0][1].rejects) if fences else 0, bool)
    for _ in range(min(_MOST_FENCES, len(fences))):
        added = [fence.worth - (fence.rejects & rejected).mean() for _, fence, _ in fences]
        yield (best := fences.pop(int(np.argmax(added))))
        rejected = rejected | best[1].rejects


def _doors(surveyor: RegionFitter, cohort: Cohort, noun: str) -> dict[str, Region]:
    """Return each island of the fence around the tracks' first steps, or their last."""
    marks = []
    for steps in (surveyor.real, surveyor.decoys):
        marks.append(np.zeros(len(steps.owners), bool))
        marks[-1][steps.starts + (steps.lengths - 1) * (noun == "exit")] = True
    fence = surveyor.fence(
        marks[0], marks[0], marks[1], np.ones(len(surveyor.decoys.lengths), bool)
    )
    if not (region := fence and surveyor.region(fence)):
        return {}
    rings = [Polygon(tuple(map(tuple, ring.tolist()))) for ring in outlines(region)]
    has_holes = any(a.margin(*b.outline()[:1].T) > 0 for a in rings for b in rings if a is not b)
    parts = [region] if has_holes or len(rings) > _MOST_DOORS else rings
    return {cohort.named(f"{noun}_{number}"): part for number, part in enumerate(parts, 1)}
