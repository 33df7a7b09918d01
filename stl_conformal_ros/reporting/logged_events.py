"""A record's stops and alerts in words, as an answer to "why did the robot stop?"."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from stl_conformal_ros.readers.inputs import Input, RecordInput
from stl_conformal_ros.readers.record.events import SILENCE, STOP, LoggedEvent, read_events
from stl_conformal_ros.readers.record.segments import ALERT
from stl_conformal_ros.readers.time_span import ALL_TIME, TimeSpan, local_time
from stl_conformal_ros.reporting.wording import WIDTH, counted
from stl_conformal_ros.text import printable

_MOST_OF_A_KIND = 50
_SAME_TIME_SECONDS = 1e-3


@dataclass(frozen=True)
class EventSummary:
    heading: str
    rows: list[tuple[str, str, str]]  # when, what and why

    @staticmethod
    def of(events: Sequence[LoggedEvent], span: TimeSpan) -> "EventSummary":
        """Put the events in words. Of a kind that has very many, only the latest are listed."""
        stops, alerts, silences = (
            [event for event in events if event.kind == kind] for kind in (STOP, ALERT, SILENCE)
        )
        when = "" if span == ALL_TIME else f" {span}"
        going_on = _stops_that_go_on(stops)
        begun = [stop for stop in stops if stop not in going_on]
        heading = (
            f"The node logged {_counted(begun, 'stop')} and {_counted(alerts, 'alert')}{when}."
        )
        listed = [event for each in (alerts, stops, silences) for event in each[-_MOST_OF_A_KIND:]]
        if len(listed) < len(events):
            heading += f" The latest {_MOST_OF_A_KIND} of each follow. Choose others with --at."
        names_nodes = len({event.node for event in events}) > 1
        rows = []
        for event in sorted(listed, key=lambda event: event.time):
            node = f" ({event.node})" if names_nodes else ""
            what = _kind_and_duration(event, goes_on=event in going_on)
            rows.append((local_time(event.time), what + node, event.text))
        return EventSummary(heading, rows)

    def as_text(self) -> str:
        """Return it for a terminal."""
        entries = (
            textwrap.fill(f"{when}  {what}: {why}", WIDTH, subsequent_indent="    ")
            for when, what, why in self.rows
        )
        return printable("\n".join([textwrap.fill(self.heading, WIDTH), *entries]))


def summarize_events(inputs: Sequence[Input]) -> EventSummary | None:
    """Return what the records among the inputs have logged, or None if there are no records."""
    if not (records := [each for each in inputs if isinstance(each, RecordInput)]):
        return None
    events = sorted((e for record in records for e in read_events(record)), key=lambda e: e.time)
    return EventSummary.of(events, records[0].span)


def _stops_that_go_on(stops: Sequence[LoggedEvent]) -> set[LoggedEvent]:
    """Return those that are only a new reason for the stop before them."""
    going_on, ends = set(), dict[str, float]()  # of each node's latest stop
    for stop in stops:
        if abs(stop.time - ends.get(stop.node, math.inf)) < _SAME_TIME_SECONDS:
            going_on.add(stop)
        ends[stop.node] = stop.time + (stop.seconds or 0)
    return going_on


def _kind_and_duration(event: LoggedEvent, *, goes_on: bool) -> str:
    if event.kind == ALERT:
        return event.kind
    kind = f"the {event.kind} goes on" if goes_on else event.kind
    if event.seconds is None:
        return f"{kind} to the end of this list"
    return f"{kind} for {event.seconds:,.1f} s"


def _counted(events: Sequence[LoggedEvent], noun: str) -> str:
    return counted(len(events), noun) if events else f"no {noun}"
