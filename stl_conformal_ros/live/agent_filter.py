"""Which agents the patterns of `agents` choose, and noticing that they choose nobody."""

import fnmatch
import re
from collections import Counter
from collections.abc import Container, Sequence

import numpy as np

from stl_conformal_ros.arrays import Bools
from stl_conformal_ros.live.samples import id_on_topic
from stl_conformal_ros.readers import Observation
from stl_conformal_ros.readers.messages.extraction import NOT_CHOSEN

_MOST_REMEMBERED = 1000
_MOST_NAMED = 5


class AgentFilter:
    """Applies the node's patterns, or else the model's, and counts the detections left out.

    The readers do the leaving out, by `patterns_to_read`. But a rule about neighbours also needs
    the agents that only the node's patterns leave out, so then those are read and left out here.
    """

    def __init__(
        self,
        models_patterns: tuple[str, ...],
        nodes_patterns: tuple[str, ...],
        own_ids: Container[str],
        *,
        needs_neighbours: bool,
    ) -> None:
        self._patterns = self.patterns_to_read = patterns = nodes_patterns or models_patterns
        self._reads_others = needs_neighbours and bool(nodes_patterns)
        if self._reads_others:
            self.patterns_to_read = models_patterns and (*models_patterns, *nodes_patterns)
        self._matches = re.compile("|".join(map(fnmatch.translate, patterns))).match
        self._own_ids = own_ids
        self._has_matched = not patterns
        self._ids: Counter[str] = Counter()
        self.left_out = 0

    def chooses(self, topic: str, agents: Sequence[str]) -> Bools:
        """Mark those of the agents read from a topic that are to be monitored."""
        if not self._reads_others:
            return np.ones(len(agents), bool)
        return np.array([self._chooses(topic, agent) for agent in agents], bool)

    def _chooses(self, topic: str, agent: str) -> bool:
        bare = id_on_topic(agent, topic)
        return any(map(self._matches, (agent,) if bare == agent else (agent, bare, topic)))

    def _is_robot(self, topic: str, agent: str) -> bool:
        return agent in self._own_ids or id_on_topic(agent, topic) in self._own_ids

    def misses_all(self, topic: str, observation: Observation) -> bool:
        """Count a message's agents, and tell whether it has some while none has ever matched."""
        others = [
            name
            for name, reason in observation.omitted
            if reason == NOT_CHOSEN and not self._is_robot(topic, name)
        ]
        read = [
            label.agent for label in observation.labels if not self._is_robot(topic, label.agent)
        ]
        unchosen = [name for name in read if self._reads_others and not self._chooses(topic, name)]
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
