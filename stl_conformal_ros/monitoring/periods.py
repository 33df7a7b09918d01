"""Dividing tracks into recordings, days or hours, so that a change between them shows."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from stl_conformal_ros.arrays import Texts
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.units import EPOCH_SECONDS

_HOUR, _DAY = 3600, 86_400
_FEWEST_TRACKS_PER_PERIOD = 20  # in the mean; with fewer, the rates are noise


def period_names(tracks: Sequence[Track]) -> Texts | None:
    """Return the name of each track's period, or None if they do not span several."""
    starts = np.array([track.start for track in tracks])
    first, span, choices = starts.min(), float(np.ptp(starts)), []
    if EPOCH_SECONDS[0] < first and starts.max() < EPOCH_SECONDS[1]:
        for form in ["%Y-%m-%d %H:00"] * (_HOUR < span < 1.5 * _DAY) + ["%Y-%m-%d"]:
            choices.append([datetime.fromtimestamp(start).strftime(form) for start in starts])
        choices.append(_input_names(tracks))
    else:
        choices.append(_input_names(tracks))
        unit, seconds = ("hour", _HOUR) if span < 1.5 * _DAY else ("day", _DAY)
        choices.append([f"{unit} {1 + (start - first) // seconds:3.0f}" for start in starts])
    fits = (
        names for names in choices if 1 < len(set(names)) <= len(names) / _FEWEST_TRACKS_PER_PERIOD
    )
    return None if (names := next(fits, None)) is None else np.array(names, object)


def _input_names(tracks: Sequence[Track]) -> list[str]:
    scenes = filter(None, {track.provenance.scene for track in tracks})
    names: dict[object, str] = {
        (scene, r.source.input): r.source.input_name for scene in scenes for r in scene.recordings
    }
    return [names.get((t.provenance.scene, t.provenance.input), "") for t in tracks]
