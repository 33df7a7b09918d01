"""What reading one bag or table gives. Readers may run in other processes, so they never log."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints, Texts
from stl_conformal_ros.tracks.types import Recording, Source

# Warnings with a place for a count, which is summed over all inputs.
REWOUND = "The clock jumps back in {:,} tracks, as when a recording loops. Each was split there."
_REORDERED = "Sorted {:,} samples whose stamps were out of order."
_CLASS_CHANGED = "{:,} agents change their class. Each track keeps the one that it begins with."


@dataclass
class ReadResult:
    """One input's recordings, and the warnings about it."""

    recordings: list[Recording] = field(default_factory=list)
    topics: list[str] = field(default_factory=list)
    frames: set[str] = field(default_factory=set)
    frame_reason: str = ""  # why its positions were transformed, if nobody asked for that
    in_degrees: bool = False  # its positions were projected around 'source.origin'
    unnamed_columns: int = 0  # of a table with no header
    dropped: Counter[str] = field(default_factory=Counter)  # samples, by reason
    counted_warnings: Counter[str] = field(default_factory=Counter)  # by text; see above
    warnings: list[str] = field(default_factory=list)

    def drop(self, reason: str, count: int | np.integer) -> None:
        """Count samples that are left out."""
        if count:
            self.dropped[reason] += int(count)

    def add(
        self,
        agent: str,
        classes: Texts,
        times: Floats,
        signals: Mapping[str, Floats],
        case: int = 0,
        scene: str = "",
    ) -> None:
        """Add an id's samples, in order of arrival. Repeated stamps stay, as recorded.

        `case` numbers the recordings that one table holds, which count as inputs of their own.
        `scene` is the value in a table's column of scenes.
        """
        if len(times) > 2 and times.min() == times.max():
            self.drop("the agent's time never advances", len(times))
            self.counted_warnings["Dropped {:,} tracks in which all samples have one stamp."] += 1
        elif len(times):
            order, late = np.argsort(times, kind="stable"), times < np.maximum.accumulate(times)
            varies = bool((classes != classes[0]).any())
            self.counted_warnings[_REORDERED] += int(late.sum())
            self.counted_warnings[_CLASS_CHANGED] += varies
            source = Source(
                input=case,
                scene=scene,
                classes=classes[order] if varies else None,
                late=late[order] if late.any() else None,
            )
            ordered = {name: values[order] for name, values in signals.items()}
            self.recordings.append(
                Recording(agent, classes[0], times[order], ordered, source=source)
            )

    def why_empty(self) -> str:
        """Say why no sample is left, as part of a sentence."""
        reasons = "; ".join(f"{count:,}: {why}" for why, count in self.dropped.most_common())
        return f"all its samples were dropped ({reasons})" if reasons else "it has no samples"


def groups_of(codes: Ints) -> Iterator[Ints]:
    """Yield the indices of each distinct code, in order of code and then of index."""
    if len(codes):
        order = np.argsort(codes, kind="stable")
        yield from np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
