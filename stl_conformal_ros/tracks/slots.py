"""Numbering the agents in view, so that their state can be kept in arrays."""

import math
from collections.abc import Hashable, Iterable

import numpy as np

from stl_conformal_ros.arrays import Ints, ensure_capacity

Name = Hashable


class SlotAllocator:
    """Gives each agent a slot, its row in arrays of state. A released slot is used again."""

    def __init__(self, most: float = math.inf) -> None:
        self._most = most
        self._slot_of: dict[Name, int] = {}
        self._free: list[int] = []
        self.names = np.zeros(0, object)  # by slot

    def admit(self, agents: Iterable[Name]) -> Ints:
        """Return each agent's slot, or -1 where there is none left."""
        known, agents = self._slot_of, list(agents)
        slots = np.array([known.get(agent, -1) for agent in agents], np.int64)
        for row in np.flatnonzero(slots < 0).tolist():
            agent = agents[row]
            slots[row] = known[agent] if agent in known else self._new_slot(agent)
        return slots

    def slots(self, agents: Iterable[Name] | None = None) -> Ints:
        """Return the slots of those of these agents that have one, or of all."""
        if agents is None:
            return np.fromiter(self._slot_of.values(), np.int64, len(self._slot_of))
        known = self._slot_of
        return np.array([known[a] for a in dict.fromkeys(agents) if a in known], np.int64)

    def release(self, slots: Ints) -> None:
        """Forget the agents in these slots."""
        for slot in slots.tolist():
            del self._slot_of[self.names[slot]]
            self._free.append(slot)

    def _new_slot(self, agent: Name) -> int:
        if len(self._slot_of) >= self._most:
            return -1
        slot = self._slot_of[agent] = self._free.pop() if self._free else len(self._slot_of)
        self.names = ensure_capacity(self.names, slot + 1, "")
        self.names[slot] = agent
        return slot
