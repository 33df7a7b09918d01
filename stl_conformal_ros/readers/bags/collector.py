"""Gathering one topic's observations into agents."""

from array import array
from collections import Counter
from collections.abc import Sequence

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints
from stl_conformal_ros.readers.messages.observation import FIRST_SIGNAL, Label, Observation


class Collector(dict[Label, int]):
    """Keeps samples as packed numbers, and each distinct label once, under a code.

    It is the dictionary from the current agents' labels to their codes, so that a known label
    costs no Python call. An agent that is deleted and comes back begins a new life.
    """

    def __init__(self, signal_names: Sequence[str]) -> None:
        super().__init__()
        self.signal_names = signal_names
        self.labels: list[Label] = []  # by code
        self.skipped: Counter[str] = Counter()
        self._lives: list[int] = []  # by code: the first code of the agent's life
        self._current: dict[str, list[int]] = {}
        self._codes = array("q")
        self._numbers = array("d")

    def __missing__(self, label: Label) -> int:
        code = self[label] = len(self.labels)
        codes = self._current.setdefault(label[0], [])
        codes.append(code)
        self.labels.append(label)
        self._lives.append(codes[0])
        return code

    def add(self, observation: Observation) -> None:
        """Take the next message."""
        if observation.deletion is not None:
            for agent in observation.ended(self._current):
                for code in self._current.pop(agent):
                    del self[self.labels[code]]
        if observation.skipped:
            self.skipped.update(observation.skipped)
        self._codes.extend(map(self.__getitem__, observation.labels))
        self._numbers.fromlist(observation.numbers)

    def arrays(self) -> tuple[Ints, Ints, Floats]:
        """Return each sample's code, life and row, in order of arrival."""
        codes = np.frombuffer(self._codes, np.int64)
        rows = np.frombuffer(self._numbers).reshape(-1, FIRST_SIGNAL + len(self.signal_names))
        return codes, np.array(self._lives, np.int64)[codes], rows
