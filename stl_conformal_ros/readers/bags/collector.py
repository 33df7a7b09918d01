"""Gathering one topic's observations into agents."""

from array import array
from collections import Counter
from collections.abc import Sequence

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints
from stl_conformal_ros.readers.messages.observation import FIRST_SIGNAL, Label, Observation


class SampleCollector:
    """Keeps a topic's samples as packed numbers, with each distinct label stored once.

    A sample refers to its label by a code. An agent that is deleted and then comes back begins a
    new recording.
    """

    def __init__(self, signal_names: Sequence[str]) -> None:
        self.signal_names = signal_names
        self.labels: list[Label] = []  # by code
        self.skipped: Counter[str] = Counter()
        self._recording_numbers: list[int] = []  # by code
        self._code_of: dict[Label, int] = {}  # for agents that have not been deleted
        self._codes_by_agent: dict[str, list[int]] = {}  # likewise
        self._codes = array("q")
        self._numbers = array("d")

    def add(self, observation: Observation) -> None:
        """Take the next message."""
        for agent in observation.ended(self._codes_by_agent):
            for code in self._codes_by_agent.pop(agent):
                del self._code_of[self.labels[code]]
        if observation.omitted:
            self.skipped.update(observation.skipped)
        for label in observation.labels:
            if label not in self._code_of:
                self._register(label)
            self._codes.append(self._code_of[label])
        self._numbers.fromlist(observation.numbers)

    def arrays(self) -> tuple[Ints, Ints, Floats]:
        """Return each sample's code, the number of its recording, and its row of numbers."""
        codes = np.frombuffer(self._codes, np.int64)
        rows = np.frombuffer(self._numbers).reshape(-1, FIRST_SIGNAL + len(self.signal_names))
        return codes, np.array(self._recording_numbers, np.int64)[codes], rows

    def _register(self, label: Label) -> None:
        code = self._code_of[label] = len(self.labels)
        agents_codes = self._codes_by_agent.setdefault(label.agent, [])
        agents_codes.append(code)
        self.labels.append(label)
        self._recording_numbers.append(agents_codes[0])
