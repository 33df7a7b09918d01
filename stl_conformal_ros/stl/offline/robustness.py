"""Robustness, and sure bounds on it, for whole batches of trajectories."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints
from stl_conformal_ros.errors import suggest
from stl_conformal_ros.stl.geometry.regions import Regions, Site, flow_of
from stl_conformal_ros.stl.offline.batch import Batch, Block, Trajectory, pack
from stl_conformal_ros.stl.offline.semantics import EXACT, LOWER, UPPER, Evaluator
from stl_conformal_ros.stl.syntax.formula import (
    Formula,
    FormulaError,
    classes_of,
    flow_measures_of,
    measures_of,
    regions_of,
    signals_of,
)
from stl_conformal_ros.stl.syntax.parser import parse
from stl_conformal_ros.tracks.measures.compute import with_measures
from stl_conformal_ros.tracks.track import Track

_log = logging.getLogger(__name__)


def robustness(
    formula: Formula | str, tracks: Sequence[Trajectory] | Batch, regions: Regions | None = None
) -> Floats:
    """Return a formula's robustness on each track.

    Args:
        formula: The formula as text, such as `always(speed < 2)`.
        tracks: The tracks, as `read_tracks` returns them.
        regions: The regions that the formula names, such as a `Config`'s `regions`. A model's
            `config.regions` also carry its flow, for measures such as `against_flow()`. With no
            flow, those measures compare the tracks with each other, and a warning says so.

    Returns:
        An array with a number for each track. It is positive where the track satisfies the
        formula, and the larger the more room there is.

    Raises:
        UserError: If the formula cannot be parsed, or names an unknown region or signal.

    Example:
        >>> import numpy as np
        >>> from stl_conformal_ros import Track, load_config, robustness
        >>> signals = {"x": np.array([1.0, 2.0, 3.5]), "y": np.full(3, 2.0)}
        >>> track = Track("anna", "worker", start=0.0, period=1.0, signals=signals)
        >>> config = load_config({"regions": {"hall": {"box": [0, 0, 4, 4]}}})
        >>> robustness("always(inside(hall))", [track], config.regions).tolist()
        [0.5]
    """
    if isinstance(formula, str):
        formula = parse(formula, regions=regions or {})
        if not isinstance(tracks, Batch):
            _warn_of_absent_classes(formula, tracks)
    regions = {} if regions is None else regions
    if flow_measures_of(formula) and not flow_of(regions) and not isinstance(tracks, Batch):
        regions = _with_own_flow(regions, cast(Sequence[Track], tracks))
    return robustness_table([formula], tracks, regions).ravel()


def robustness_table(
    formulas: Sequence[Formula], tracks: Sequence[Trajectory] | Batch, regions: Regions
) -> Floats:
    """Return a row a formula and a column a track. Each region's margins are computed once."""
    blocks = tracks.blocks if isinstance(tracks, Batch) else _packed(formulas, tracks)
    return _table(formulas, blocks, len(tracks), regions, EXACT)


def bounds_table(
    formulas: Sequence[Formula], prefixes: Sequence[Trajectory], regions: Regions
) -> tuple[Floats, Floats]:
    """Return the sure lower and upper bounds, in the same form, for tracks that may go on."""
    # Bounds need a column that stands for the steps to come.
    blocks = [
        (rows, replace(b, signals={n: np.pad(v, ((0, 0), (0, 1))) for n, v in b.signals.items()}))
        for rows, b in _packed(formulas, prefixes)
    ]
    lower, upper = (_table(formulas, blocks, len(prefixes), regions, s) for s in (LOWER, UPPER))
    return lower, upper


def block_table(
    formulas: Sequence[Formula], block: Block, regions: Regions, side: int = EXACT
) -> Floats:
    """Return a row a formula and a column for each of the block's rows."""
    evaluator = Evaluator(block, regions)
    table = np.empty((len(formulas), len(block.lengths)))
    for row, formula in enumerate(formulas):
        table[row] = evaluator.first(formula, side)
        evaluator.forget_formulas()
    return table


def _warn_of_absent_classes(formula: Formula, tracks: Sequence[Trajectory]) -> None:
    """A misspelled class would make the formula hold, or fail, on every track alike."""
    if not (named := classes_of(formula)):
        return
    scenes = {track.provenance.scene for track in tracks if isinstance(track, Track)}
    found = {track.agent_class for track in tracks}
    found.update(*(each.classes for scene in scenes if scene for each in scene.recordings))
    listed = ", ".join(map(repr, sorted(found - {""})[:12])) or "none"
    for name in sorted(named - found):
        _log.warning("The formula tests the class %r, which no agent has. Found: %s.", name, listed)


def _with_own_flow(regions: Regions, tracks: Sequence[Track]) -> Regions:
    from stl_conformal_ros.tracks.measures.flow_fitting import fit_flow  # loads scipy

    _log.warning("No model's flow was given, so the usual motion is taken from these same tracks.")
    return Site(regions, fit_flow(tracks)) if tracks else regions


def _packed(
    formulas: Sequence[Formula], tracks: Sequence[Trajectory]
) -> Iterable[tuple[Ints, Block]]:
    """Work out any measures that the tracks lack."""
    if (measures := measures_of(*formulas)) and all(isinstance(t, Track) for t in tracks):
        return pack(with_measures(cast(Sequence[Track], tracks), measures))
    return pack(tracks)


def _table(
    formulas: Sequence[Formula],
    blocks: Iterable[tuple[Ints, Block]],
    count: int,
    regions: Regions,
    side: int,
) -> Floats:
    _require("region", set().union(*map(regions_of, formulas)), regions)
    signals = set().union(*map(signals_of, formulas))
    table = np.empty((len(formulas), count))
    for columns, block in blocks:
        _require("signal", signals, block.signals)
        table[:, columns] = block_table(formulas, block, regions, side)
    return table + 0.0  # turns -0.0 into 0.0


def _require(noun: str, needed: set[str], known: Iterable[str]) -> None:
    for name in sorted(needed.difference(known)):
        raise FormulaError(f"The formula has the unknown {noun} {name!r}. {suggest(name, known)}")
