"""Noticing agents whose tracks keep ending before the rule can judge them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from stl_conformal_ros.monitoring.monitor import Assessment
from stl_conformal_ros.planning.hysteresis import HeldStatus

_TRACKS_FOR_FAULT = 3
_GAPS_REMEMBERED = 3
_SECONDS_FOR_FAULT = 3.0
_KIND = "never followed"


@dataclass(slots=True)
class _Run:
    """Steps of tracks that were too short, with no long pause in between."""

    first: float
    last: float
    ended_tracks: int = 0


class ShortTracks:
    """Gives a fault for an id that keeps starting anew, or a stream of ids of which none lasts.

    Such an agent has no known speed, so it could break the rule unseen. A single short track is a
    tracker's everyday mistake, and no fault.
    """

    def __init__(self, *, period: float, gap: float) -> None:
        self._gap = gap
        self._longest_pause = max(0.5, 1.5 * period)
        self._by_agent: dict[str, _Run] = {}
        self._anybody: _Run | None = None  # while nobody at all has been followed

    def update(
        self, steps: Iterable[Assessment], agents: Mapping[str, HeldStatus], now: float
    ) -> None:
        """Take a round's steps, after the hysteresis has. `now` never goes back."""
        memory = _GAPS_REMEMBERED * self._gap
        self._by_agent = {a: run for a, run in self._by_agent.items() if now - run.last < memory}
        if self._anybody and now - self._anybody.last > self._longest_pause:
            self._anybody = None
        is_anyone_followed = False
        for step in steps:
            if step.finished:
                if run := self._by_agent.get(step.agent):
                    run.ended_tracks += 1
            elif (held := agents.get(step.agent)) and held.is_followed:
                self._by_agent.pop(step.agent, None)
                is_anyone_followed = True
            else:
                self._by_agent.setdefault(step.agent, _Run(now, now)).last = now
                self._anybody = self._anybody or _Run(now, now)
                self._anybody.last = now
        if is_anyone_followed:
            self._anybody = None

    def faults(self, seconds_to_follow: float) -> dict[str, str]:
        """Return the fault, given the seconds for which a track must last."""
        need = f"A track must last {seconds_to_follow:.1f} s before the rule can judge it."
        for agent, run in self._by_agent.items():
            if run.ended_tracks >= _TRACKS_FOR_FAULT:
                return {
                    _KIND: f"The track of {agent} keeps ending. {need} Report each agent at least "
                    f"every {self._gap:g} s, or learn with a longer 'tracks.gap'."
                }
        run_seconds = self._anybody.last - self._anybody.first if self._anybody else 0.0
        if run_seconds > _SECONDS_FOR_FAULT + seconds_to_follow:
            return {_KIND: f"No id lasts. {need} Run a tracker that keeps its ids."}
        return {}
