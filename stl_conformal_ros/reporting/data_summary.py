"""What a data set holds, in words, for a first look at it."""

from collections import Counter

import numpy as np

from stl_conformal_ros.config import Config
from stl_conformal_ros.learning.data_split import built_for_learning, count_tracks, without_blips
from stl_conformal_ros.readers import Dataset
from stl_conformal_ros.readers.dataset import usual_pause
from stl_conformal_ros.reporting.guarantees import track_counts_text
from stl_conformal_ros.reporting.warnings import data_warnings
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.splits.sets import tracks_needed
from stl_conformal_ros.tracks.windows import Windows

_HORIZONS = (20.0, 10.0, 5.0, 4.0, 3.0, 2.0)
_LEAST_STEPS_IN_HORIZON = 6


def describe_data(dataset: Dataset, tracks: list[Track], config: Config) -> dict[str, str]:
    """Return facts about the data, by heading."""
    recordings = dataset.recordings
    samples = sum(len(each.times) for each in recordings)
    pause = usual_pause(recordings)
    first = min(each.times[0] for each in recordings)
    last = max(each.times[-1] for each in recordings)
    seconds = [track.duration for track in tracks]
    classes = Counter(each.agent_class or "(none)" for each in recordings)
    facts = {
        "agents": f"{len(recordings):,}, with {samples:,} samples",
        "classes": _some([f"{name} ({count:,})" for name, count in classes.most_common()]),
        "signals": _some(list(recordings[0].signals)),
        "rate": "unknown" if np.isnan(pause) else f"{1 / pause:.3g} Hz (median)",
        "time": f"{last - first:,.1f} s, from {first:.3f}",
        "extent": ", ".join(
            "{} {:.2f} to {:.2f} m".format(axis, *extent(dataset, axis)) for axis in "xy"
        ),
        "frame": dataset.frame or "not named",
        **(
            {"origin": "latitude {}, longitude {}".format(*dataset.origin)}
            if dataset.origin
            else {}
        ),
        "tracks": f"{len(tracks):,} at a gap of {config.tracks.gap:g} s, "
        f"lasting {np.median(seconds):,.1f} s (median)",
    }
    if set(classes) == {"(none)"}:
        facts["classes"] = "none"
    config, tracks, _ = built_for_learning(tracks, ("x", "y"), config, np.random.default_rng(0))
    counts = count_tracks(tracks, config, keeps_cut=False)
    if config.tracks.classes is False:
        facts["classes"] = "none"
    facts["built"] = track_counts_text(counts, config)
    notes = {"note": " ".join(warnings)} if (warnings := data_warnings(counts, config)) else {}
    real = without_blips(tracks, config) or tracks
    return {**facts, "to learn": sufficiency(real, config), **notes}


def extent(dataset: Dataset, axis: str) -> tuple[float, float]:
    """Return the least and the greatest value of a coordinate."""
    columns = [each.signals[axis] for each in dataset.recordings]
    return float(min(each.min() for each in columns)), float(max(each.max() for each in columns))


def is_enough(tracks: list[Track], config: Config) -> bool:
    """Tell whether there are enough tracks, or windows, to learn at the config's alpha."""
    return _count(tracks, config.tracks.horizon, config.period) >= tracks_needed(config.alpha)


def sufficiency(tracks: list[Track], config: Config) -> str:
    """Say whether the tracks are enough for alpha, and if not what to do."""
    needed = tracks_needed(config.alpha)
    unit = "tracks" if config.tracks.horizon is None else "tracks or windows"
    if is_enough(tracks, config):
        return f"enough for alpha {config.alpha:g}, which needs {needed} {unit}"
    shortfall = f"too few for alpha {config.alpha:g}, which needs {needed} {unit}"
    if (horizon := sufficient_horizon(tracks, config)) is not None:
        return f"{shortfall}; 'tracks.horizon: {horizon:g}' cuts these into enough windows"
    return f"{shortfall}; record more, or raise alpha"


def sufficient_horizon(tracks: list[Track], config: Config) -> float | None:
    """Return the longest usual horizon that gives enough whole windows, if one does."""
    for horizon in _HORIZONS:
        steps = round(horizon / config.period)
        whole = sum(len(track) // (steps + 1) for track in tracks)
        if steps >= _LEAST_STEPS_IN_HORIZON and whole >= tracks_needed(config.alpha):
            return horizon
    return None


def _count(tracks: list[Track], horizon: float | None, period: float) -> int:
    windows = Windows.of(horizon, period)
    return len(tracks if windows is None else windows.cut(tracks, overlapping=False))


def _some(names: list[str]) -> str:
    listed = ", ".join(names[:8]) + (f" and {len(names) - 8:,} more" if len(names) > 8 else "")
    return " ".join(listed.split())
