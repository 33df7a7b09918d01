"""The robustness of finished trajectories."""

from collections.abc import Iterable, Sequence

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints
from stl_conformal_ros.errors import suggest
from stl_conformal_ros.stl.batch import Batch, Block, Trajectory, pack
from stl_conformal_ros.stl.formula import Formula, FormulaError, regions_of, signals_of
from stl_conformal_ros.stl.parser import parse
from stl_conformal_ros.stl.regions import Regions
from stl_conformal_ros.stl.semantics import Evaluator


def robustness(
    formula: Formula | str, tracks: Sequence[Trajectory] | Batch, regions: Regions | None = None
) -> Floats:
    """Return the formula's robustness on each track: positive where the track satisfies it."""
    if isinstance(formula, str):
        formula = parse(formula, regions=regions or {})
    return robustness_table([formula], tracks, regions or {}).ravel()


def robustness_table(
    formulas: Sequence[Formula], tracks: Sequence[Trajectory] | Batch, regions: Regions
) -> Floats:
    """Return a row a formula and a column a track. Each region's margins are computed once."""
    _require("region", set().union(*map(regions_of, formulas)), regions)
    signals = set().union(*map(signals_of, formulas))
    blocks: Iterable[tuple[Ints, Block]] = (
        tracks.blocks if isinstance(tracks, Batch) else pack(tracks)
    )
    table = np.empty((len(formulas), len(tracks)))
    for columns, block in blocks:
        _require("signal", signals, block.signals)
        evaluator = Evaluator(block, regions)
        for row, formula in enumerate(formulas):
            table[row, columns] = evaluator.first(formula)
            evaluator.forget_formulas()
    return table + 0.0  # turns -0.0 into 0.0


def _require(noun: str, needed: set[str], known: Iterable[str]) -> None:
    for name in sorted(needed.difference(known)):
        raise FormulaError(f"The formula has the unknown {noun} {name!r}. {suggest(name, known)}")
