"""A violator stays one when its track is lost and another begins in its place.

That happens when a tracker changes an id or restarts, a model is loaded, or the clock jumps. The
new track has no record, and under a rule such as `dwell() < 8` it would look innocent for 8 s.
"""

import math
from typing import NamedTuple

from stl_conformal_ros.monitoring.monitor import Assessment

# A successor is within these metres of where the violator would be, plus a share of the way there.
_NEAR_METRES, _NEAR_SHARE = 0.6, 0.3
_LONGEST_PREDICTION = 2.0  # seconds
_LONGEST_OVERLAP = 2.0  # seconds for which a tracker may report the old id beside the new
_SPOT_METRES = 1.0
_SPARE_SECONDS = 1.0


class LostViolator(NamedTuple):
    """What is remembered of a violator whose track has ended."""

    last: Assessment
    seen_at: float
    seconds_left: float  # for which it still had to keep the rule to be let off
    was_breaking: bool  # at its last step, and not only before
    is_about_class: bool  # so that the break does not count for an agent of another class

    def may_be(self, step: Assessment, began_at: float) -> bool:
        """Tell whether a track, at this step and begun at this time, may be the same agent."""
        last = self.last
        if began_at < self.seen_at - _LONGEST_OVERLAP:
            return False
        if self.is_about_class and step.agent_class != last.agent_class:
            return False
        seconds = min(max(step.time - last.time, 0.0), _LONGEST_PREDICTION)
        way = complex(last.vx, last.vy) * seconds
        miss = abs(complex(step.x - last.x, step.y - last.y) - way)
        return miss < _NEAR_METRES + _NEAR_SHARE * abs(way)

    def passed_on(self, began_at: float, seconds_to_break: float) -> "InheritedBreak":
        """Hold a successor for the time that was left, and until it can show a break itself."""
        to_show = seconds_to_break + _SPARE_SECONDS if self.was_breaking and seconds_to_break else 0
        return InheritedBreak(began_at + max(self.seconds_left, to_show), self)

    def under_another_rule(self) -> "LostViolator":
        """The old break no longer counts, but the new rule needs time to judge the agent."""
        return self._replace(seconds_left=0.0, was_breaking=True)


class InheritedBreak(NamedTuple):
    """A track is held as `violated` until some time, as the successor of a lost violator."""

    until: float
    origin: LostViolator

    def lost_again(self, last: Assessment, seen_at: float) -> LostViolator:
        """Pass it on from a track that ends. One that has not left the spot is still breaking."""
        origin = self.origin
        has_stayed = math.dist((last.x, last.y), (origin.last.x, origin.last.y)) < _SPOT_METRES
        was_breaking = origin.was_breaking and has_stayed
        return LostViolator(
            last, seen_at, self.until - seen_at, was_breaking, origin.is_about_class
        )
