"""The node's clock, and the clock that each topic's stamps follow."""

import math
from collections import Counter

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats
from stl_conformal_ros.readers import Observation
from stl_conformal_ros.readers.messages.observation import TIME
from stl_conformal_ros.tracks.building.resampling import LATE_STAMP

_FUTURE_STAMP = "future stamp"
_SILENT = "use_sim_time is set, but /clock is silent. Publish it, or unset use_sim_time."
_STOPPED = "The clock has stood still for {:.1f} s. Keep /clock running, or unset use_sim_time."
# Fewer old messages in a row are stragglers, and no reason to forget what the agents have done.
_MESSAGES_TO_PROVE_JUMP = 3


class NodeClock:
    """Follows the node's time, which a simulator may withhold, stop or turn back."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._now: float | None = None
        self._moved_at = 0.0
        self.elapsed = 0.0  # seconds in all, without the jumps back

    def advance(self, now: float, steady: float) -> float:
        """Take the time, and return the seconds since the last call: negative after a jump."""
        passed = 0.0 if self._now is None else now - self._now
        if now != self._now:
            self._now, self._moved_at = now, steady
        self.elapsed += max(passed, 0.0)
        return passed

    def faults(self, steady: float) -> dict[str, str]:
        """While time stands still no sample ages, so nothing else would notice a frozen input."""
        if not self._now:
            return {"no clock": _SILENT}
        seconds = steady - self._moved_at
        return {"clock stopped": _STOPPED.format(seconds)} if seconds > self._timeout else {}


class StampClock:
    """The time that a topic's stamps have reached. It never runs ahead of the node's clock.

    Tracks end by this time and not by the node's, so a backlog does not cut them short.
    """

    def __init__(self, *, gap: float, max_lead: float, dropped: Counter[str]) -> None:
        self._gap = gap
        self._max_lead = max_lead
        self._dropped = dropped
        self.latest = -math.inf
        self._reached_at = 0.0
        self._held: list[Observation] = []

    def time_at(self, now: float) -> float:
        """Return the topic's time when the node's clock shows `now`."""
        return now if math.isinf(self.latest) else min(now, self.latest + now - self._reached_at)

    def let_through(self, observation: Observation) -> tuple[list[Observation], bool]:
        """Hold back a message that is over a gap behind, until more prove that time has jumped.

        Returns the messages that may go on, and whether the clock jumped back before them.
        """
        times = observation.rows[:, TIME]
        if not len(times):
            return [observation], False
        if not times.max() < self.latest - self._gap:
            self._drop_held()
            return [observation], False
        if self._held and times.max() <= self._held[-1].rows[:, TIME].max():
            self._drop_held()
        self._held.append(observation)
        if len(self._held) < _MESSAGES_TO_PROVE_JUMP:
            return [], False
        proof, self._held = self._held, []
        return proof, True

    def admit(self, times: Floats, now: float) -> Bools:
        """Mark the stamps to use, count the others as dropped, and move the clock on."""
        future = times > now + self._max_lead
        # A marker that is sent again and again with an old stamp must not start track after track.
        late = (times <= self.latest) & (times < self.time_at(now) - self._gap)
        for reason, marked in ((_FUTURE_STAMP, future), (LATE_STAMP, late)):
            if count := np.count_nonzero(marked):
                self._dropped[reason] += int(count)
        usable = ~(future | late)
        if usable.any() and (newest := min(now, float(times[usable].max()))) > self.latest:
            self.latest, self._reached_at = newest, now
        return usable

    def restart(self) -> None:
        """Start again after time has jumped back."""
        self.latest = -math.inf

    def _drop_held(self) -> None:
        if self._held:
            self._dropped[LATE_STAMP] += sum(len(each.labels) for each in self._held)
            self._held = []
