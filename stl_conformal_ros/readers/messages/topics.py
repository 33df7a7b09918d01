"""Topic names and patterns."""

from collections.abc import Iterable
from fnmatch import fnmatchcase


def is_pattern(topic: str) -> bool:
    """Tell whether a topic has wildcards."""
    return any(character in topic for character in "*?[")


def absolute_topic(topic: str) -> str:
    """Give a topic its leading slash, which ROS 1 bags and people leave out."""
    return "/" + topic.strip().strip("/")


def matching_topics(pattern: str, topics: Iterable[str]) -> list[str]:
    """Return the topics that a name or a pattern stands for. `*` also matches slashes."""
    wanted = absolute_topic(pattern)
    return sorted(topic for topic in topics if fnmatchcase(absolute_topic(topic), wanted))
