"""Keeping a rate of errors under any shift (Angelopoulos, Candes and Tibshirani, 2023).

A threshold is raised by an offset. With each case whose outcome is known, the offset moves by
step * (error - rate), and never goes below zero. The offset so keeps count of the excess errors:
after T cases, whatever they were and in whatever order,

    errors <= rate * T + offset / step.

If no score exceeds the calibrated threshold by more than B, errors cease once the offset reaches B.
Only the cases then in flight can raise it further, so the excess stays bounded as T grows.
"""

import math
from dataclasses import dataclass

# Cases in flight got their threshold before their outcome could move it. With more than this many,
# a full step would overshoot and swing.
_FEW_IN_FLIGHT = 50


@dataclass
class QuantileTracker:
    """The offset of one threshold. With a `full_step` of 0 it stays at zero."""

    rate: float
    full_step: float
    most: float = math.inf  # the bound holds only while the offset stays under this
    offset: float = 0.0
    most_in_flight: int = 0  # since the offset was last zero

    @property
    def step(self) -> float:
        """The bound needs a step that never grows, unless the offset is zero."""
        return self.full_step / max(1, self.most_in_flight / _FEW_IN_FLIGHT)

    def update(self, error: bool, in_flight: int) -> None:
        """Take one case's outcome. `in_flight` counts the cases that are open, this one too."""
        self.most_in_flight = max(in_flight, self.most_in_flight if self.offset else 0)
        self.offset = min(max(0.0, self.offset + self.step * (error - self.rate)), self.most)
