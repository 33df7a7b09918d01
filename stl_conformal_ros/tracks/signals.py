"""Which signals samples must carry."""

from collections.abc import Collection, Sequence

from stl_conformal_ros.measures import is_recorded
from stl_conformal_ros.tracks.types import Recording


def recorded_signals(recordings: Sequence[Recording]) -> list[str]:
    """Return the names of the signals that all the recordings have."""
    return [n for n in recordings[0].signals if all(n in each.signals for each in recordings)]


def signals_to_record(used: Collection[str], recordings: Sequence[Recording]) -> tuple[str, ...]:
    """Return the signals that samples must carry. Speed is derived unless it was recorded."""
    derived = set() if "speed" in recorded_signals(recordings) else {"speed"}
    return ("x", "y", *sorted(set(filter(is_recorded, used)) - {"x", "y"} - derived))
