"""What one agent's leap was, told from the samples that follow it. Vectors are complex."""

from typing import NamedTuple

_MOST_STEPS_HELD = 2


class Sample(NamedTuple):
    place: complex
    time: float  # seconds since the last good sample


class Gate(NamedTuple):
    """How far off its course an agent may be: `width` a period, and `spread` a second besides."""

    width: float
    spread: float
    period: float

    def after(self, seconds: float) -> float:
        return self.width * max(1, seconds / self.period) + self.spread * seconds


class OutlierResolution(NamedTuple):
    """What the held samples turned out to be."""

    velocity: complex
    spikes: int
    jump: float  # in metres; 0 if there was none


class PendingOutlier:
    """One agent's last good sample, and after it the samples that are held back."""

    def __init__(self, place: complex, velocity: complex, gate: Gate, leap: float) -> None:
        self._samples = [Sample(place, 0.0)]
        self._velocity, self._gate, self._leap = velocity, gate, leap
        self._steps = 0

    def take(self, latest: Sample | None) -> OutlierResolution | None:
        """Take a step, with its sample if it has a new one. Returns None while undecided."""
        samples, held_for = self._samples, self._steps
        self._steps += 1
        if latest is None:
            return None
        misfit, anchor = self._best_fit(latest) if held_for else (float("inf"), 0)
        if misfit > 1:
            if held_for < _MOST_STEPS_HELD:
                samples.append(latest)
                return None
            anchor = len(samples) - 1
        velocity = _velocity(samples[anchor], latest)
        leap = abs(samples[anchor].place - samples[0].place - velocity * samples[anchor].time)
        jumped = anchor > 0 and leap > self._leap
        # An agent that breaks into a run moves less to the held sample than after it.
        jumped = jumped and not _gathers_speed(_velocity(samples[0], samples[anchor]), velocity)
        return OutlierResolution(velocity, len(samples) - 1 - anchor, leap if jumped else 0.0)

    def _best_fit(self, latest: Sample) -> tuple[float, int]:
        """Find the sample whose course `latest` fits best. Returns misfit / gate, and its index."""
        fits = []
        for number, sample in enumerate(self._samples):
            move, seconds = latest.place - sample.place, latest.time - sample.time
            miss = abs(move - self._velocity * seconds)
            if number:
                miss = min(miss, abs(move - _velocity(self._samples[number - 1], sample) * seconds))
            # The nearest course wins, and not the one that time has made the most lenient.
            fits.append((miss, miss / self._gate.after(seconds), number))
        within = [fit for fit in fits if fit[1] <= 1]
        return min(within or fits)[1:]


def _velocity(earlier: Sample, later: Sample) -> complex:
    return (later.place - earlier.place) / (later.time - earlier.time)


def _gathers_speed(before: complex, after: complex) -> bool:
    return abs(before) <= abs(after) and (before * after.conjugate()).real > 0
