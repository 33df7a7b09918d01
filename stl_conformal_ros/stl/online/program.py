"""A formula as a flat list of numpy calls, so that its tree is not walked at every step."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any


class Program:
    """Each value has a register, which is a number. What is asked for twice is worked out once."""

    def __init__(self) -> None:
        self._inputs: dict[Hashable, int] = {}
        self._registers: list[Any] = []
        self._results: dict[tuple[Any, ...], int] = {}
        self._code: list[tuple[int, Callable[..., Any], tuple[int, ...]]] = []

    def input(self, name: Hashable) -> int:
        """Return the register of a value that each run is given."""
        if name not in self._inputs:
            self._inputs[name] = self._register(None)
        return self._inputs[name]

    def constant(self, value: float | str) -> int:
        """Return a register that always holds this value."""
        if (key := (repr(value),)) not in self._results:  # 0.0 is not -0.0 to divide by
            self._results[key] = self._register(value)
        return self._results[key]

    def apply(self, function: Callable[..., Any], *operands: int) -> int:
        """Return the register of a function's result."""
        if (key := (function, *operands)) not in self._results:
            self._results[key] = self._register(None)
            self._code.append((self._results[key], function, operands))
        return self._results[key]

    def run(self, inputs: Mapping[Any, Any]) -> list[Any]:
        """Return the value of every register."""
        values = self._registers.copy()
        for name, register in self._inputs.items():
            values[register] = inputs[name]
        for register, function, operands in self._code:
            values[register] = function(*[values[operand] for operand in operands])
        return values

    def _register(self, value: object) -> int:
        self._registers.append(value)
        return len(self._registers) - 1
