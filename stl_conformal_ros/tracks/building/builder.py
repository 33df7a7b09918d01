"""The one place where samples become tracks, for bags, tables and live data alike."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints, Texts
from stl_conformal_ros.tracks.building.class_votes import ClassVotes
from stl_conformal_ros.tracks.building.glitches import GlitchFilter
from stl_conformal_ros.tracks.building.resampling import Resampler
from stl_conformal_ros.tracks.settings import BuilderSettings
from stl_conformal_ros.tracks.types import SAME_INSTANT, Steps


class TrackBuilder:
    """Samples in, steps out, for agents in slots that the caller numbers.

    No step depends on a later sample than the one that makes it due, nor on how the samples are
    cut into pushes.
    """

    def __init__(self, signals: Sequence[str], settings: BuilderSettings) -> None:
        self._settings = settings
        self._resampler = Resampler(signals, period=settings.period, gap=settings.gap)
        self._votes = ClassVotes(settings.period)
        self.filter = GlitchFilter(
            settings.limits, settings.period, derives_speed="speed" not in signals
        )

    @property
    def dropped(self) -> Counter[str]:
        """How many samples were unusable, by reason."""
        return self._resampler.dropped

    @property
    def rejected(self) -> Mapping[int, str]:
        """The rows of the latest push that were unusable, each with its reason."""
        return self._resampler.rejected

    def push(
        self, slots: Ints, times: Floats, signals: Mapping[str, Floats], classes: Texts
    ) -> Steps:
        """Take samples, each slot's in order of arrival, and return the steps now due."""
        return self.filter_glitches(self._resampler.push(slots, times, signals, classes))

    def filter_glitches(self, steps: Steps) -> Steps:
        """Mend the glitches in the steps' places, and then follow their classes, if used."""
        if not self._settings.has_classes:
            steps = replace(steps, classes=np.full(len(steps.slots), "", object))
        return self._votes.apply(self.filter.apply(steps) if self._settings.limits else steps)

    def ended(self, slots: Ints, now: float) -> Ints:
        """Return those of the slots whose agents have been unseen for longer than the gap."""
        unseen_for = now - self._resampler.last_seen(slots)
        return slots.compress(unseen_for > self._settings.gap + SAME_INSTANT)

    def forget(self, slots: Ints) -> None:
        """Let the next sample of each slot begin a new track."""
        self._resampler.forget(slots)
