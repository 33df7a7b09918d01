"""The rule under watch, and the terms in which agents are described."""

import math
from dataclasses import dataclass
from functools import cached_property

from stl_conformal_ros.conformal.scale import Scale
from stl_conformal_ros.measures import Measure
from stl_conformal_ros.stl.geometry.regions import Regions
from stl_conformal_ros.stl.syntax.formula import Formula, measures_of, signals_of
from stl_conformal_ros.stl.syntax.rewriting import within_window
from stl_conformal_ros.tracks.windows import Windows

MOST_FORECAST_STEPS = 300


@dataclass(frozen=True)
class RuleSpec:
    formula: Formula
    regions: Regions
    period: float
    scale: Scale
    classes: tuple[str, ...]
    lookahead: float  # in seconds
    windows: Windows | None = None
    entries: bool = False  # whether tracks are taken to begin where their agents enter
    format_1: bool = False  # learned in model format 1, whose intervals must stay as they were

    @cached_property
    def judged(self) -> Formula:
        """The formula whose robustness the intervals are for."""
        if self.windows is None or self.format_1:
            return self.formula
        return within_window(self.formula, self.windows.stride, self.period)

    def steps(self, seconds: float) -> int:
        """Return a span of the forecast in whole steps."""
        return min(MOST_FORECAST_STEPS, math.ceil(seconds / self.period - 1e-9))

    @cached_property
    def measures(self) -> list[Measure]:
        return measures_of(self.formula)

    @property
    def further_signals(self) -> list[str]:
        return sorted(signals_of(self.formula) - {"x", "y"})
