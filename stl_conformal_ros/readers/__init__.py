"""All input: bags, tables and live messages. rosbags is imported only when a bag is opened."""

from stl_conformal_ros.readers.bags.writer import write_bag
from stl_conformal_ros.readers.dataset import Dataset, open_bag, read_data, read_tracks, tracks_of
from stl_conformal_ros.readers.errors import DataError, MessageError
from stl_conformal_ros.readers.messages import extractor_for
from stl_conformal_ros.readers.messages.bodies import Bodies
from stl_conformal_ros.readers.messages.extraction import Extractor
from stl_conformal_ros.readers.messages.layouts import is_known_type
from stl_conformal_ros.readers.messages.observation import Observation
from stl_conformal_ros.readers.messages.topics import is_pattern, matching_topics
from stl_conformal_ros.readers.messages.transforms import FrameError, TransformBuffer
from stl_conformal_ros.readers.tables.writer import write_csv, write_table

__all__ = [
    "Bodies",
    "DataError",
    "Dataset",
    "Extractor",
    "FrameError",
    "MessageError",
    "Observation",
    "TransformBuffer",
    "extractor_for",
    "is_known_type",
    "is_pattern",
    "matching_topics",
    "open_bag",
    "read_data",
    "read_tracks",
    "tracks_of",
    "write_bag",
    "write_csv",
    "write_table",
]
