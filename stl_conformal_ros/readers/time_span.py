"""A span of time to read, as the user words it."""

import math
import os
import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple

from stl_conformal_ros.readers.errors import DataError
from stl_conformal_ros.tracks.types import Recording

_SECONDS_AROUND_MOMENT = 30.0
_SECONDS_IN = {"s": 1, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_AGO = re.compile(rf"(\d+(?:\.\d+)?) ?({'|'.join(_SECONDS_IN)})")
_NUMBER = re.compile(r"\d{1,11}(\.\d+)?")
_TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d)(?::(\d\d))?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_DATE_AND_MINUTE = re.compile(r"\d{4}-\d\d-\d\d.\d\d:\d\d(?!:)")


class TimeSpan(NamedTuple):
    """Both ends are Unix times in seconds, and belong to the span."""

    since: float = -math.inf
    until: float = math.inf
    is_moment: bool = False  # it is the seconds around one time, which is to be explained

    def __str__(self) -> str:
        ends = ("from", self.since), ("until", self.until)
        words = [f"{word} {local_time(time)}" for word, time in ends if math.isfinite(time)]
        return " ".join(words) or "at any time"

    def crop(self, recording: Recording) -> Recording | None:
        """Return the samples whose stamps lie in the span, or None if there are none."""
        kept = (recording.times >= self.since) & (recording.times <= self.until)
        if not kept.any():
            return None
        source, classes = recording.source, recording.classes[kept]
        source = replace(
            source,
            classes=None if source.classes is None else classes,
            late=None if source.late is None else source.late[kept],
        )
        signals = {name: values[kept] for name, values in recording.signals.items()}
        return Recording(recording.agent, classes[0], recording.times[kept], signals, source=source)


ALL_TIME = TimeSpan()


@dataclass(frozen=True)
class PathInSpan(os.PathLike[str]):
    """Stands for a path of data wherever one is read, so that only a span of it is."""

    path: str
    span: TimeSpan

    def __fspath__(self) -> str:
        return self.path

    __str__ = __fspath__


def parse_span(
    *, at: str | None = None, since: str | None = None, until: str | None = None, now: float
) -> TimeSpan:
    """Read the options --at, --since and --until. Times with no offset are local."""
    if at is not None:
        if since is not None or until is not None:
            raise DataError("Give either --at, or --since and --until.")
        begin, end = _parse_time(at, now)
        return TimeSpan(begin - _SECONDS_AROUND_MOMENT, end + _SECONDS_AROUND_MOMENT, True)
    last = math.inf if until is None else _parse_time(until, now)[1]
    # In "--since 9:00 --until 17:00", asked at noon, both times are yesterday's.
    is_time_of_day = since is not None and _TIME_OF_DAY.fullmatch(since.strip())
    today = min(now, last) if is_time_of_day else now
    first = -math.inf if since is None else _parse_time(since, today)[0]
    if first > last:
        raise DataError(f"--since {since} is later than --until {until}. Swap them.")
    return TimeSpan(first, last)


def local_time(seconds: float) -> str:
    """Write a Unix time as this computer's date and time of day."""
    try:
        return f"{datetime.fromtimestamp(seconds):%Y-%m-%d %H:%M:%S}"
    except (OverflowError, OSError, ValueError):
        return f"{seconds:g} s"


def _parse_time(text: str, now: float) -> tuple[float, float]:
    """Return when a time begins and ends: a date lasts a day, and 14:03 a minute."""
    text = text.strip()
    if ago := _AGO.fullmatch(text):
        time = now - float(ago[1]) * _SECONDS_IN[ago[2]]
        return time, time
    if _NUMBER.fullmatch(text):
        return float(text), float(text)
    try:
        if found := _TIME_OF_DAY.fullmatch(text):
            hour, minute, second = (int(part or 0) for part in found.groups())
            begin = datetime.fromtimestamp(now).replace(
                hour=hour, minute=minute, second=second, microsecond=0
            )
            begin -= timedelta(days=begin.timestamp() > now)
            length = timedelta(minutes=found[3] is None)
        else:
            begin = datetime.fromisoformat(re.sub("Z$", "+00:00", text))
            is_minute = bool(_DATE_AND_MINUTE.match(text))
            length = timedelta(days=bool(_DATE.fullmatch(text)), minutes=is_minute)
        return begin.timestamp(), (begin + length).timestamp()
    except (ValueError, OverflowError):
        raise DataError(
            f"Cannot read the time {text!r}. Write it as 14:03, 2026-03-09, '2026-03-09 14:03:20', "
            "a Unix time, or a time ago such as 30min, 12h or 7d."
        ) from None
