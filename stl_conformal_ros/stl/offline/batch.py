"""Trajectories of unequal length, packed into rectangular arrays."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints, Texts

_CELLS_PER_BLOCK = 1 << 18


class Trajectory(Protocol):
    """What robustness needs of a track."""

    @property
    def agent_class(self) -> str: ...

    @property
    def period(self) -> float: ...

    @property
    def signals(self) -> Mapping[str, Floats]: ...

    def __len__(self) -> int: ...


@dataclass(frozen=True, eq=False)
class Block:
    """Signals with a row a trajectory and a column a step; cells past `lengths` are padding."""

    signals: Mapping[str, Floats]
    lengths: Ints
    classes: Texts
    period: float

    @property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.signals.values())).shape


class Batch:
    """Trajectories packed once, for evaluating many formulas on them."""

    def __init__(self, trajectories: Sequence[Trajectory]) -> None:
        self._count = len(trajectories)
        self.blocks = list(pack(trajectories))

    def __len__(self) -> int:
        return self._count


def pack(
    trajectories: Sequence[Trajectory], signals: Iterable[str] | None = None
) -> Iterator[tuple[Ints, Block]]:
    """Yield blocks of trajectories of like length, each with the indices of its rows.

    `signals` defaults to those that all trajectories have.
    """
    if not trajectories:
        return
    if signals is None:
        signals = set.intersection(*(set(trajectory.signals) for trajectory in trajectories))
    names = sorted(signals)
    lengths = np.array([len(trajectory) for trajectory in trajectories])
    order = np.argsort(lengths, kind="stable")
    ordered_lengths = lengths[order]
    first = 0
    while first < len(order):
        widest = ordered_lengths[first] * 3 // 2 + 4  # bounds the share of padding
        stop = min(
            int(np.searchsorted(ordered_lengths, widest, side="right")),
            first + max(1, _CELLS_PER_BLOCK // widest),
        )
        rows = order[first:stop]
        yield rows, _block([trajectories[row] for row in rows], lengths[rows], names)
        first = stop


def _block(members: Sequence[Trajectory], lengths: Ints, names: Sequence[str]) -> Block:
    seen = np.arange(lengths.max()) < lengths[:, None]
    signals = {name: np.zeros(seen.shape) for name in names}
    for name, values in signals.items():
        values[seen] = np.concatenate([member.signals[name] for member in members])
    classes = np.array([member.agent_class for member in members], object)
    return Block(signals, lengths, classes, members[0].period)
