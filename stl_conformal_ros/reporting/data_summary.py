"""What a data set holds, in words, for a first look at it."""

from collections import Counter

import numpy as np

from stl_conformal_ros.config import Config
from stl_conformal_ros.learning.data_split import built_for_learning, count_tracks, without_blips
from stl_conformal_ros.model.training_report import TrackCounts
from stl_conformal_ros.readers import Dataset
from stl_conformal_ros.readers.dataset import usual_pause
from stl_conformal_ros.reporting.warnings import data_warnings
from stl_conformal_ros.reporting.wording import counted
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.splits.sets import tracks_needed
from stl_conformal_ros.tracks.windows import Windows

_HORIZONS = (20.0, 10.0, 5.0, 4.0, 3.0, 2.0)
_LEAST_STEPS_IN_HORIZON = 6


def describe_data(dataset: Dataset, tracks: list[Track], config: Config) -> dict[str, str]:
    """Return what the data holds, by heading."""
    recordings = dataset.recordings
    samples = sum(len(each.times) for each in recordings)
    pause = usual_pause(recordings)
    first = min(each.times[0] for each in recordings)
    last = max(each.times[-1] for each in recordings)
    seconds = [track.duration for track in tracks]
    classes = Counter(each.agent_class or "(none)" for each in recordings)
    texts = {
        "agents": f"{len(recordings):,}, with {samples:,} samples",
        "classes": _shortened_list(
            [f"{name} ({count:,})" for name, count in classes.most_common()]
        ),
        "signals": _shortened_list(list(recordings[0].signals)),
        "rate": "unknown" if np.isnan(pause) else f"{1 / pause:.3g} Hz (median)",
        "time": f"{last - first:,.1f} s, from {first:.3f} s on the data's clock",
        "extent": ", ".join(
            "{} {:.2f} to {:.2f} m".format(axis, *extent(dataset, axis)) for axis in "xy"
        ),
        "frame": dataset.frame or "not named",
        **(
            {"origin": "latitude {}, longitude {}".format(*dataset.origin)}
            if dataset.origin
            else {}
        ),
        "tracks": f"{len(tracks):,}, lasting {np.median(seconds):,.1f} s (median); a track ends "
        f"when its agent is unseen for {config.tracks.gap:g} s",
    }
    if set(classes) == {"(none)"}:
        texts["classes"] = "none"
    config, tracks, _ = built_for_learning(tracks, ("x", "y"), config, np.random.default_rng(0))
    counts = count_tracks(tracks, config, keeps_cut=False)
    if config.tracks.classes is False:
        texts["classes"] = "none"
    texts["cleaned"] = track_counts_text(counts, config)
    texts["to learn"] = sufficiency(without_blips(tracks, config) or tracks, config)
    if notes := [*data_warnings(counts, config), *class_notes(config)]:
        texts["note"] = " ".join(notes)
    return texts


def track_counts_text(counts: TrackCounts, config: Config) -> str:
    """Say how many tracks there are for learning, and how many have which fault."""
    parts = [counted(counts.tracks, "track")]
    if counts.blips:
        parts.append(
            f"{counts.blips:,} of them too short (under {config.tracks.min_duration or 0:g} s)"
        )
    if counts.cut_tracks:
        parts.append(f"{counts.cut_tracks:,} cut by the start or end of a recording")
    if counts.glitches:
        parts.append(f"{counts.glitches:,} spikes and jumps in the tracker's positions")
    return "; ".join(parts)


def class_notes(config: Config) -> list[str]:
    """Say so if the agents' classes are ignored."""
    if config.tracks.classes is not False:
        return []
    return [
        "Classes are not used ('tracks.classes' is false). That is the default where nearly every "
        "id has a class or marker namespace of its own."
    ]


def extent(dataset: Dataset, axis: str) -> tuple[float, float]:
    """Return the least and the greatest value of a coordinate."""
    columns = [each.signals[axis] for each in dataset.recordings]
    return float(min(each.min() for each in columns)), float(max(each.max() for each in columns))


def is_enough(tracks: list[Track], config: Config) -> bool:
    """Tell whether there are enough tracks, or windows, to learn at the config's alpha."""
    return _count_cases(tracks, config.tracks.horizon, config.period) >= tracks_needed(config.alpha)


def sufficiency(tracks: list[Track], config: Config) -> str:
    """Say whether the tracks are enough for alpha, and if not what to do."""
    needed = tracks_needed(config.alpha)
    cases = "tracks" if config.tracks.horizon is None else "tracks or windows"
    if is_enough(tracks, config):
        return f"enough for alpha {config.alpha:g}, which needs {needed} {cases}"
    shortfall = f"too few for alpha {config.alpha:g}, which needs {needed} {cases}"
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


def _count_cases(tracks: list[Track], horizon: float | None, period: float) -> int:
    windows = Windows.of(horizon, period)
    return len(tracks if windows is None else windows.cut(tracks, overlapping=False))


def _shortened_list(names: list[str]) -> str:
    listed = ", ".join(names[:8]) + (f" and {len(names) - 8:,} more" if len(names) > 8 else "")
    return " ".join(listed.split())
