"""Scenes: the recordings of agents that were in one place, on one clock, and so could meet."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats
from stl_conformal_ros.tracks.settings import BuilderSettings
from stl_conformal_ros.tracks.types import SAME_INSTANT, Recording

Identity = tuple[int, str]  # the number of a bag or table, and a tracker's id in it
Span = tuple[float, float]  # the first and the last time, in seconds

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Scene:
    """Everyone who can be a neighbour of a track, for measures such as `distance()`."""

    recordings: Sequence[Recording]
    settings: BuilderSettings
    hidden: Mapping[Identity, Sequence[Span]] = field(default_factory=dict)  # not to be counted

    def check(self) -> None:
        """Call before measuring neighbours: asks the user if the scene is only a guess."""
        if self.recordings and (question := self.recordings[0].source.scene_question):
            question.ask()

    @cached_property
    def spans(self) -> Floats:
        """Two rows: the time of each recording's first sample, and that of its last."""
        stamps = (each.times[np.isfinite(each.times)] for each in self.recordings)
        spans = np.array([(t.min(initial=np.inf), t.max(initial=-np.inf)) for t in stamps])
        ends: dict[Identity, float] = {}
        for recording, (first, last) in zip(self.recordings, spans.tolist(), strict=True):
            if first < ends.get(key := identity_of(recording), -np.inf):
                _log.warning(
                    "The clock of %r restarts, so agents of different runs pass for neighbours. "
                    "For a rule about other agents, give each run a file of its own.",
                    key[1],
                )
                break
            ends[key] = last
        return spans.T

    def shown(self, recording: Recording) -> Bools:
        """Mark the samples of a recording at which its agent counts as a neighbour."""
        shown, times = timely(recording, self.settings), recording.times
        for first, last in self.hidden.get(identity_of(recording), ()):
            shown &= (times < first - SAME_INSTANT) | (times > last)
        return shown


def scenes_of_recordings(
    recordings: Sequence[Recording], settings: BuilderSettings
) -> dict[Recording, Scene]:
    """Return the scene of each recording, as its reader has named it."""
    members = defaultdict(list)
    for recording in recordings:
        members[recording.source.scene or recording.source.input].append(recording)
    scenes = [Scene(each, settings) for each in members.values()]
    return {recording: scene for scene in scenes for recording in scene.recordings}


def identity_of(recording: Recording) -> Identity:
    """Return what a recording's agent is called in its scene."""
    return recording.source.input, recording.source.id or recording.agent


def timely(recording: Recording, settings: BuilderSettings) -> Bools:
    """Mark the samples that are not dropped for coming late."""
    late = recording.source.late
    if settings.drops_late and late is not None and len(late) == len(recording.times):
        return ~late
    return np.ones(len(recording.times), bool)
