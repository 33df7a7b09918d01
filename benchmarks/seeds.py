"""Summing up the figures of several seeds."""

import numpy as np

_MORE_IS_BETTER = (
    *("veering", "swerving", "weaving", "circling", "standing"),
    *("holds", "lead", "has the clause", "bad", "wrong way", "caught"),
)
_DIGITS = {"slack": 2, "width": 2, "alerts an hour": 0}


def summary(runs):
    """Give each figure's mean (the slack's median), and in brackets that of the worst run."""
    cells = {}
    for key in runs[0]:
        if values := [run[key] for run in runs if run[key] is not None]:
            usual = np.median(values) if key == "slack" else np.mean(values)
            worst = min(values) if key.startswith(_MORE_IS_BETTER) else max(values)
            digits = _DIGITS.get(key, 1)
            cells[key] = f"{usual:.{digits}f} ({worst:.{digits}f})"
    return cells
