"""The rule that is monitored, with the settings that its features depend on."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from stl_conformal_ros.conformal.scale import Scale
from stl_conformal_ros.measures import Measure
from stl_conformal_ros.stl.geometry.regions import Regions
from stl_conformal_ros.stl.syntax.formula import Formula, measures_of, signals_of
from stl_conformal_ros.stl.syntax.rewriting import loosened, within_window
from stl_conformal_ros.tracks.windows import Windows

MOST_FORECAST_STEPS = 300


@dataclass(frozen=True)
class RuleSpec:
    """A formula and all else that is needed to compute features for it."""

    formula: Formula
    regions: Regions
    period: float  # seconds between steps
    scale: Scale
    classes: tuple[str, ...]  # those that get a feature of their own
    lookahead: float  # seconds
    windows: Windows | None = None
    entries: bool = False  # whether tracks are taken to begin where their agents enter

    @cached_property
    def monitored_formula(self) -> Formula:
        """The formula that the intervals are for: with rolling windows, it is cut to fit one."""
        if self.windows is None:
            return self.formula
        return within_window(self.formula, self.windows.stride, self.period)

    @property
    def covers_joins(self) -> bool:
        """Whether tracks may be first seen midway. Rolling windows begin anywhere as it is."""
        return not self.entries and self.windows is None

    @property
    def slack(self) -> float:
        """By how much every test of the formula has been loosened."""
        return self.scale.centre

    def with_slack(self, slack: float) -> "RuleSpec":
        """Return the rule with this slack in all. Its intervals move by the difference."""
        formula = loosened(self.formula, round(slack - self.slack, 12))
        return replace(self, formula=formula, scale=replace(self.scale, centre=round(slack, 12)))

    def steps(self, seconds: float) -> int:
        """Return a time ahead as a whole number of steps, rounded up."""
        return min(MOST_FORECAST_STEPS, math.ceil(seconds / self.period - 1e-9))

    @cached_property
    def measures(self) -> list[Measure]:
        """The measures that the formula reads."""
        return measures_of(self.formula)

    @property
    def further_signals(self) -> list[str]:
        """The signals that the formula reads besides the position."""
        return sorted(signals_of(self.formula) - {"x", "y"})
