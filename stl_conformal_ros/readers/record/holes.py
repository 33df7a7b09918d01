"""Holes: the times in which a running node lost entries, because its disk was full or too slow."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stl_conformal_ros.readers.record.segments import Entry, SegmentHeader
from stl_conformal_ros.readers.time_span import TimeSpan, local_time


class Hole(NamedTuple):
    """The Unix times of the entries before and after it."""

    since: float
    until: float


@dataclass
class _Stretch:
    """Entries whose numbers follow one another."""

    first: Entry
    last: Entry


class HoleFinder:
    """A process numbers its entries as it makes them, so a number that is missing was lost."""

    def __init__(self) -> None:
        self._stretches: dict[tuple[str, int], list[_Stretch]] = defaultdict(list)

    def add(self, header: SegmentHeader, entry: Entry) -> None:
        """Take the next entry of a segment."""
        if header.is_excerpt or not isinstance(entry.get("number"), int):
            return
        stretches = self._stretches[header.run, header.restarts]
        if stretches and entry["number"] == stretches[-1].last["number"] + 1:
            stretches[-1].last = entry
        else:
            stretches.append(_Stretch(entry, entry))

    def holes_in(self, span: TimeSpan) -> list[Hole]:
        """Return the holes that reach into the span, in order of time."""
        holes = []
        for stretches in self._stretches.values():
            # After a jump of the computer's clock, segments come in another order than made.
            ordered = sorted(stretches, key=lambda each: each.first["number"])
            for before, after in itertools.pairwise(ordered):
                if after.first["number"] > before.last["number"] + 1:
                    holes.append(Hole(before.last["wall"], after.first["wall"]))
        return sorted(h for h in holes if h.since <= span.until and h.until >= span.since)


def hole_warning(holes: Sequence[Hole]) -> str:
    """Say how much is missing, and what that does to the tracks."""
    seconds = sum(abs(hole.until - hole.since) for hole in holes)
    return (
        f"The record has holes of {seconds:,.1f} s in all, from {local_time(holes[0].since)} "
        f"until {local_time(holes[-1].until)}, as a full or slow disk leaves. Tracks may be cut "
        "in two there. To leave that time out, use --since or --until."
    )
