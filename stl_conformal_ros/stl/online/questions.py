"""What can be asked of a prefix."""

from typing import NamedTuple


class Question(NamedTuple):
    """EXACT asks for the robustness if the track ends; LOWER and UPPER for sure bounds on it."""

    side: int  # EXACT, LOWER or UPPER
    ahead: int = 0  # steps of the forecast that count as seen
    with_past: bool = True  # without it, only the current step and the forecast count
