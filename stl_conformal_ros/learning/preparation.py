"""From the user's data to split tracks, with every check that can be made before learning."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stl_conformal_ros.config import Config, ConfigError
from stl_conformal_ros.conformal.rule_spec import MOST_FORECAST_STEPS
from stl_conformal_ros.errors import UserError, suggest
from stl_conformal_ros.learning.data_split import DataSplit, split_data
from stl_conformal_ros.readers import Dataset
from stl_conformal_ros.readers.given_data import Recorded, dataset_of, tracks_with
from stl_conformal_ros.stl import Formula, FormulaError, parse
from stl_conformal_ros.stl.syntax.formula import classes_of, measures_of, signals_of
from stl_conformal_ros.stl.syntax.printer import operator_text
from stl_conformal_ros.stl.syntax.rewriting import horizon_needed, outermost_operators
from stl_conformal_ros.tracks import Recording, Track
from stl_conformal_ros.tracks.signals import recorded_signals, signals_to_record
from stl_conformal_ros.tracks.splits.sets import (
    shuffled,
)
from stl_conformal_ros.tracks.windows import Windows

_MOST_BAD_EXAMPLES = 3000

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TrainingData:
    """Tracks ready to learn from, and where they came from."""

    sets: DataSplit
    bad: list[Track]
    signals: tuple[str, ...]
    topics: tuple[str, ...]
    frame: str | None

    def signals_for(self, formula: Formula) -> tuple[str, ...]:
        """Return the recorded signals that monitoring this formula needs."""
        return tuple(name for name in self.signals if name in {"x", "y", *signals_of(formula)})


def random_source(seed: int) -> np.random.Generator:
    """Return the generator for a user's seed."""
    if not 0 <= seed < 2**53:
        raise UserError(f"The seed is {seed}. Use a whole number from 0 to {2**53 - 1}.")
    return np.random.default_rng(seed)


def prepare(
    config: Config, data: Recorded, bad: Recorded | None, rng: np.random.Generator
) -> TrainingData:
    """Read, build tracks and split."""
    _check_horizon(config)
    has_regions = bool(config.regions)
    dataset = dataset_of(data, config.source, has_regions=has_regions, may_choose_origin=True)
    dataset = _with_scenes_settled(dataset, config)
    config = _with_lookahead_in_limit(_with_frame_and_origin(config, dataset))
    signals = _signals_needed(config, dataset.recordings)
    unscreened = replace(config.tracks, limits={}, late=config.tracks.late or "drop")
    raw = tracks_with(dataset, signals, replace(config, tracks=unscreened))
    _log.info("Read %d tracks of %d steps in all.", len(raw), sum(map(len, raw)))
    sets = split_data(raw, signals, config, rng)
    bad_tracks = []
    if bad is not None:
        source = replace(config.source, frame=config.source.frame or dataset.frame)
        bad_data = _with_scenes_settled(dataset_of(bad, source, has_regions=has_regions), config)
        bad_tracks = tracks_with(bad_data, signals, sets.config)
        windows = Windows.of(config.tracks.horizon, config.period)
        bad_tracks = windows.cut(bad_tracks, overlapping=False) if windows else bad_tracks
        bad_tracks = shuffled(bad_tracks, rng)[:_MOST_BAD_EXAMPLES]
    return TrainingData(sets, bad_tracks, signals, dataset.topics, dataset.frame)


def _with_scenes_settled(dataset: Dataset, config: Config) -> Dataset:
    """Ask about guessed scenes now, if the rule may depend on them, and not amid the search."""
    if (question := dataset.scene_question) is None:
        return dataset
    texts = list(config.atoms.values()) if config.formula is None else [config.formula]
    if any(measure.is_social for measure in measures_of(*map(parse, texts))):
        question.ask()
    elif not texts:
        question.log(logging.WARNING if question.needs_answer else logging.INFO)
    return dataset.with_scenes_accepted()


def _with_frame_and_origin(config: Config, dataset: Dataset) -> Config:
    """The model keeps its config, so all later input is measured from the same place."""
    if config.regions and dataset.origin and not config.source.origin:
        _log.warning(
            "The regions were taken as metres from %s, %s, which other data would move. Fix it "
            "with 'source.origin'.",
            *dataset.origin,
        )
    return replace(config, source=dataset.pinned(config.source))


def _with_lookahead_in_limit(config: Config) -> Config:
    longest = round(MOST_FORECAST_STEPS * config.period, 9)
    if config.alerts.lookahead <= longest:
        return config
    _log.warning(
        "'alerts.lookahead' is cut to %g s: the limit is %d periods.", longest, MOST_FORECAST_STEPS
    )
    return replace(config, alerts=replace(config.alerts, lookahead=longest))


def _check_horizon(config: Config) -> None:
    windows = Windows.of(config.tracks.horizon, config.period)
    if windows is None or config.formula is None:
        return
    formula = parse(config.formula)
    for operator in outermost_operators(formula):
        if operator.window and operator.window.steps(config.period)[0] >= windows.length:
            raise ConfigError(
                f"{operator_text(operator)!r} begins after a window of 'tracks.horizon' "
                f"({config.tracks.horizon:g} s) has ended, so it would judge nothing. Set the "
                f"horizon to {horizon_needed(formula, config.period):g} or more, or leave it out."
            )


def _signals_needed(config: Config, recordings: Sequence[Recording]) -> tuple[str, ...]:
    """Return those that the formula or the atoms read, or with neither, all that have no holes."""
    recorded = recorded_signals(recordings)
    texts = {f"atoms.{name}": text for name, text in config.atoms.items()}
    if config.formula is not None:
        texts = {"formula": config.formula}
    used: set[str] = set()
    classes = {recording.agent_class for recording in recordings}
    for key, text in texts.items():
        try:
            formula = parse(text, signals={*recorded, "speed"})
        except FormulaError as error:
            raise ConfigError(f"{key!r} does not fit the data. {error}") from error
        used |= signals_of(formula)
        for name in sorted(classes_of(formula) - classes):
            _log.warning(
                "%r tests the class %r, which no agent has. %s",
                key,
                name,
                suggest(name, classes - {""}),
            )
    if not texts:
        used = {n for n in recorded if all(np.isfinite(r.signals[n]).all() for r in recordings)}
        used.add("speed")
    return signals_to_record(used, recordings)
