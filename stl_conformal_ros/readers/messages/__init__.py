"""Agents' samples from ROS messages, recorded or live. Imports neither ROS nor rosbags."""

from stl_conformal_ros.config.source import SourceConfig
from stl_conformal_ros.readers.messages.extraction import Extractor
from stl_conformal_ros.readers.messages.layouts import (
    MARKER,
    MARKER_ARRAY,
    full_type_name,
    layout_of,
)
from stl_conformal_ros.readers.messages.markers import MarkerExtractor


def extractor_for(type_name: str, topic: str, source: SourceConfig) -> Extractor:
    """Return a new extractor for one topic, or raise DataError with advice if it has no tracks."""
    type_name = full_type_name(type_name)
    kind = MarkerExtractor if type_name in (MARKER, MARKER_ARRAY) else Extractor
    return kind(layout_of(type_name, topic, source.fields), type_name, topic, source)
