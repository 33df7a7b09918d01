"""Which of a bag's topics hold the agents."""

import re
from contextlib import suppress

import numpy as np

from stl_conformal_ros.config.source import SourceConfig
from stl_conformal_ros.errors import suggest
from stl_conformal_ros.readers.bags.bag import Bag
from stl_conformal_ros.readers.bags.definitions import Decoder
from stl_conformal_ros.readers.bags.storage import Channel
from stl_conformal_ros.readers.errors import DataError, NoTracksError
from stl_conformal_ros.readers.frames import is_fixed
from stl_conformal_ros.readers.geodesy import LATITUDES
from stl_conformal_ros.readers.messages import extractor_for
from stl_conformal_ros.readers.messages.layouts import FIX, TF_TYPES, is_known_type, layout_of
from stl_conformal_ros.readers.messages.observation import X
from stl_conformal_ros.readers.messages.topics import matching_topics


def is_static_tf(channel: Channel) -> bool:
    """Tell whether a channel holds transforms that never change."""
    return channel.type_name in TF_TYPES and channel.topic.endswith("tf_static")


def usable_channels(bag: Bag, source: SourceConfig) -> list[Channel]:
    """Return the channels that have messages in which agents can be found."""
    channels = [each for each, count in bag.counts.items() if count and not is_static_tf(each)]
    if source.fields and (named := [each for each in channels if _has_fields(each, source)]):
        return named
    return [
        each
        for each in channels
        if is_known_type(each.type_name) and not why_unusable(each, source)
    ]


def why_unusable(channel: Channel, source: SourceConfig) -> str | None:
    """Say why a channel gives no tracks, where its type alone tells."""
    try:
        extractor_for(channel.type_name, channel.topic, source)
    except DataError as error:
        return str(error)
    return None


def chosen_topics(bag: Bag, source: SourceConfig) -> list[str]:
    """Return the topics that `source.topic` names, or else the only one that fits."""
    if not any(bag.counts.values()):
        raise NoTracksError(" ".join([f"{bag.path} holds no messages.", *bag.faults]))
    if not source.topic:
        return [_only_topic(bag, source)]
    present = {channel.topic for channel in bag.counts}
    filled = {channel.topic for channel, count in bag.counts.items() if count}
    topics: dict[str, None] = {}
    for pattern in source.topic:
        if not (matches := matching_topics(pattern, present)):
            usable = {channel.topic for channel in usable_channels(bag, source)}
            raise NoTracksError(
                f"{bag.path} has no topic {pattern!r}. {suggest(pattern, usable or present)}"
            )
        topics.update(dict.fromkeys(matches))
    if filled.isdisjoint(topics):
        raise NoTracksError(
            f"{bag.path} has no messages on {', '.join(topics)}. "
            "Check that the tracker ran while it was recorded."
        )
    return [topic for topic in topics if topic in filled]


def _only_topic(bag: Bag, source: SourceConfig) -> str:
    usable = usable_channels(bag, source)
    # TF and satellite fixes come with many bags, so they count only where nothing else fits.
    by_preference = (
        sorted({each.topic for each in usable if each.type_name not in excluded})
        for excluded in ((*TF_TYPES, FIX), (FIX,), ())
    )
    topics = next(filter(None, by_preference), [])
    if len(topics) > 1:
        topics = _narrowed(bag, [each for each in usable if each.topic in topics], source) or topics
    if len(topics) == 1:
        return topics[0]
    if topics:
        raise DataError(
            f"{bag.path} has agents on several topics: {', '.join(topics)}. Choose with --topic "
            "or 'source.topic', which takes a name, a list or a pattern such as /robot*/odom."
        )
    filled = [channel for channel, count in bag.counts.items() if count]
    for channel in filled:
        if is_known_type(channel.type_name) and (cause := why_unusable(channel, source)):
            raise NoTracksError(f"{bag.path}: {cause}")
    listed = ", ".join(f"{each.topic} ({each.type_name})" for each in filled[:8])
    raise NoTracksError(
        f"{bag.path} has no topic of a type with known positions. It has {listed}"
        f"{', ...' if len(filled) > 8 else ''}. For a type of your own, set 'source.topic' "
        "and 'source.fields'."
    )


def _narrowed(bag: Bag, channels: list[Channel], source: SourceConfig) -> list[str]:
    """Leave out topics with no tracks, and the pose of a robot that carries the only tracker."""
    frames = {channel: _first_frame(bag, channel, source) for channel in channels}
    channels = [channel for channel in channels if frames[channel] is not None]
    trackers = [
        each for each in channels if layout_of(each.type_name, each.topic, source.fields).id
    ]
    if not trackers:
        return []  # what is left may be the robot alone, so the user is to choose
    if len(trackers) == 1 and not is_fixed(frames[trackers[0]] or "map"):
        channels = trackers
    return sorted({channel.topic for channel in channels})


def _first_frame(bag: Bag, channel: Channel, source: SourceConfig) -> str | None:
    """Return the frame of the first sample with an id and a position; None if there is none.

    A topic that is unreadable, or on which nobody was ever seen, gives "".
    """
    extractor = extractor_for(channel.type_name, channel.topic, source)
    decode, has_unusable = Decoder(channel, source.definitions), False
    with suppress(DataError):
        for _, _, raw in bag.recorded([channel.topic]):
            observation = extractor.extract(decode(raw), 0.0)
            if len(located := np.flatnonzero(np.isfinite(observation.rows[:, X]))):
                return observation.frames[int(located[0])]
            has_unusable |= bool(observation.labels or observation.omitted)
        return None if has_unusable else ""
    return ""


def _has_fields(channel: Channel, source: SourceConfig) -> bool:
    keys = ("list", "position", "x", *(() if is_known_type(channel.type_name) else LATITUDES))
    path = next((source.fields[key] for key in keys if key in source.fields), None)
    if path is None:
        return False
    try:
        return re.split(r"[.\[]", path)[0] in Decoder(channel, source.definitions).field_names()
    except DataError:
        return False
