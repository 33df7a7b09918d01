"""A record's log: when the robot was told to stop and why, and who was alerted on."""

import bisect
import itertools
import logging
import math
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from stl_conformal_ros.readers.inputs import RecordInput
from stl_conformal_ros.readers.record.holes import HoleFinder
from stl_conformal_ros.readers.record.segments import ALERT, STATE, Entry, Segment, open_segments
from stl_conformal_ros.readers.time_span import TimeSpan

STOP, SILENCE = "stop", "silence"

_SECONDS_TO_MISS_NODE = 15.0
_NO_SHUTDOWN = (
    "The record breaks off with no shutdown. The node was killed, lost power or could not write. "
    "A robot that needs to hear the monitor stops when it falls silent."
)
_HOLE = (
    "The node ran, but its disk was full or too slow. Stops and alerts of this time may be missing."
)
_log = logging.getLogger(__name__)


class LoggedEvent(NamedTuple):
    """Times are Unix times on the clock of the node's computer."""

    time: float
    kind: str  # STOP, ALERT or SILENCE
    node: str
    text: str
    seconds: float | None = None  # for which it lasted, if its end is known


def read_events(found: RecordInput) -> list[LoggedEvent]:
    """Return the events that began in the input's span or lasted into it, in order of time."""
    segments, span = open_segments(found.files, []), found.span
    runs: dict[str, list[Segment]] = defaultdict(list)
    begins: dict[str, list[float]] = defaultdict(list)  # of each node's segments
    for segment in segments:
        runs[segment.header.run].append(segment)
        begins[segment.header.node].append(segment.header.begins)
    events: list[LoggedEvent] = []
    for own in runs.values():
        first, times = own[0].header, begins[own[0].header.node]
        later = bisect.bisect_right(times, own[-1].header.begins)
        next_run = times[later] if later < len(times) else math.inf
        if first.begins <= span.until and next_run >= span.since:
            try:
                events += _events_of_run(own, span, next_run)
            except (KeyError, TypeError, ValueError):
                _log.warning("The log in %s, or in a later file, is damaged.", own[0].path)
    return sorted(events, key=lambda event: event.time)


def _events_of_run(
    segments: Sequence[Segment], span: TimeSpan, next_run: float
) -> Iterator[LoggedEvent]:
    """Yield the events of one process, after which the node began again at `next_run`."""
    node, read = segments[0].header.node, _segments_to_read(segments, span)
    entries: dict[int, Entry] = {}  # by number, since excerpts repeat them
    last_heard, finder = -math.inf, HoleFinder()
    for segment in read:
        for entry in segment.entries([]):
            last_heard = max(last_heard, entry["wall"])
            finder.add(segment.header, entry)
            if entry["kind"] in (STATE, ALERT):
                entries[entry["number"]] = entry
    for hole in finder.holes_in(span):
        yield LoggedEvent(hole.since, SILENCE, node, _HOLE, hole.until - hole.since)
    states: dict[float, Entry] = {}  # a state is repeated while it lasts
    for _, entry in sorted(entries.items()):
        if entry["kind"] == STATE:
            states.setdefault(float(entry["since"]), entry)
        elif span.since <= entry["wall"] <= span.until:
            yield LoggedEvent(entry["wall"], ALERT, node, str(entry["text"]))

    # Without its whole segments, nothing tells when a process ended.
    whole = [each for each in segments if not each.header.is_excerpt]
    is_read_to_end = bool(whole) and whole[-1] in read
    is_shut_down = any(state.get("is_last") for state in states.values())
    breaks_off = is_read_to_end and not is_shut_down
    for (since, state), end in itertools.zip_longest(states.items(), list(states)[1:]):
        if end is None and state.get("is_last") and math.isfinite(next_run):
            end = next_run
        at_most = end or (last_heard if breaks_off else math.inf)
        if state["stop"] and since <= span.until and at_most >= span.since:
            yield LoggedEvent(since, STOP, node, str(state["text"]), end and end - since)
    is_over = math.isfinite(next_run) or time.time() - last_heard > _SECONDS_TO_MISS_NODE
    if breaks_off and is_over and last_heard <= span.until:
        seconds = next_run - last_heard if math.isfinite(next_run) else None
        yield LoggedEvent(last_heard, SILENCE, node, _NO_SHUTDOWN, seconds)


def _segments_to_read(segments: Sequence[Segment], span: TimeSpan) -> list[Segment]:
    """Return those of the span, and the last before it, which tell the state at its start."""
    before = {s.header.is_excerpt: s for s in segments if s.header.begins < span.since}
    return [each for each in segments if each.may_overlap(span) or each in before.values()]
