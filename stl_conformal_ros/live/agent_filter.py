"""Whom the patterns of `agents` choose, and noticing that it is nobody."""

import fnmatch
import re
from collections import Counter
from collections.abc import Container, Sequence

from stl_conformal_ros.readers import Observation
from stl_conformal_ros.readers.messages.extraction import NOT_CHOSEN

_MOST_REMEMBERED = 1000
_MOST_NAMED = 5


class AgentFilter:
    """Counts whom the patterns leave out, and remembers their ids until somebody matches.

    Messages are read with the patterns, unless it `sorts`, so that neighbours are kept.
    """

    def __init__(self, patterns: Sequence[str], own_ids: Container[str], *, sorts: bool) -> None:
        self.sorts = sorts
        self._matches = re.compile("|".join(map(fnmatch.translate, patterns))).match
        self._patterns = patterns
        self._own_ids = own_ids
        self._has_matched = not patterns
        self._ids: Counter[str] = Counter()
        self.left_out = 0

    def monitors(self, topic: str, agent: str) -> bool:
        """Tell whether an agent that has been read is chosen."""
        bare = agent.removeprefix(f"{topic}:")
        return not self.sorts or any(map(self._matches, (agent, bare, *[topic] * (bare != agent))))

    def passes_over(self, topic: str, observation: Observation) -> bool:
        """Take a message, and tell whether it has agents of which none has ever been chosen."""
        others = [
            name
            for name, reason in observation.omitted
            if reason == NOT_CHOSEN and name not in self._own_ids
        ]
        read = [label[0] for label in observation.labels if label[0] not in self._own_ids]
        unchosen = [name for name in read if not self.monitors(topic, name)] if self.sorts else []
        others += unchosen
        self.left_out += len(others)
        if not self._has_matched:
            self._has_matched = len(read) > len(unchosen)
            for name in others:
                if name in self._ids or len(self._ids) < _MOST_REMEMBERED:
                    self._ids[name] += 1
        return bool(others) and not self._has_matched

    @property
    def complaint(self) -> str:
        """What to say while ids have been seen and none has matched; else nothing."""
        if self._has_matched or not self._ids:
            return ""
        count = f"{len(self._ids)}{' or more' * (len(self._ids) == _MOST_REMEMBERED)}"
        named = ", ".join(name for name, _ in self._ids.most_common(_MOST_NAMED))
        return (
            f"'agents' is {', '.join(self._patterns)}, which matches none of the {count} ids seen "
            f"in {self.left_out} detections: {named}{', ...' * (len(self._ids) > _MOST_NAMED)}. "
            "Set the parameter 'agents' to the ids to monitor."
        )
