"""From data to a model: split by time, find the rule, fit, validate on the latest, calibrate."""

import itertools
import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from stl_conformal_ros.config import Config, load_config
from stl_conformal_ros.conformal.alert_thresholds import breakers_needed
from stl_conformal_ros.conformal.calibration import plan_groups
from stl_conformal_ros.conformal.fitting import fit_estimator
from stl_conformal_ros.conformal.predictors import predictor_named
from stl_conformal_ros.conformal.rates import Rate
from stl_conformal_ros.files import PathLike
from stl_conformal_ros.learning.alert_advice import with_alert_advice
from stl_conformal_ros.learning.calibration import calibrate_model, score_cases
from stl_conformal_ros.learning.logic.prover import Prover
from stl_conformal_ros.learning.preparation import TrainingData, prepare, random_source
from stl_conformal_ros.learning.proposal.decoys import kinds_for, make_decoys
from stl_conformal_ros.learning.search import SearchResult, find_rule, with_flow_for
from stl_conformal_ros.learning.zones import forecaster_for
from stl_conformal_ros.model import Model
from stl_conformal_ros.model.model import FittedModel, examples_of, fingerprints
from stl_conformal_ros.model.training_report import RunnerUp, TrainingReport
from stl_conformal_ros.monitoring.evaluation import evaluate_tracks
from stl_conformal_ros.monitoring.time_watched import seconds_recorded
from stl_conformal_ros.readers.given_data import Recorded
from stl_conformal_ros.stl import Formula, parse, robustness, robustness_table, to_text
from stl_conformal_ros.stl.offline.robustness import bounds_table
from stl_conformal_ros.stl.syntax.formula import measures_of
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.measures.compute import with_measures
from stl_conformal_ros.tracks.splits.sets import (
    Split,
    calibration_tracks_needed,
    first_few,
    shuffled,
)

# More than this costs time and memory and gains next to nothing. Any random subset is as valid.
_FITTING_TRACKS, _FITTING_STEPS = 5000, 400_000
_HELD_OUT_TRACKS, _HELD_OUT_STEPS = 10_000, 5_000_000
_JUDGED_TRACKS, _JUDGED_STEPS = 500, 100_000
_FEWEST_BAD_TO_HOLD_OUT = 9

_log = logging.getLogger(__name__)


def learn(
    config: Config | PathLike | Mapping[str, object],
    data: Recorded,
    *,
    seed: int = 0,
    bad: Recorded | None = None,
) -> Model:
    """Learn a rule from bags, tables or recordings, and calibrate its intervals.

    Args:
        config: A path to a YAML file, a mapping of the same shape, or a `Config`. With a
            `formula`, that rule is calibrated and none is searched for.
        data: A path to a bag, a table or a folder of them; or a list of such paths or of
            `Recording`s.
        seed: The same seed, data, config and libraries give the same model.
        bad: Real examples that the rule should reject and the monitor warn of, given as `data` is.

    Returns:
        The calibrated model.

    Raises:
        UserError: The config or the data cannot be used, or there are too few tracks.

    Example:
        >>> learn({"formula": "always(speed < 2)", "alpha": 0.2}, recordings).config.alpha
        0.2
    """
    settings = config if isinstance(config, Config) else load_config(config)
    settings = replace(settings, alerts=replace(settings.alerts, when=settings.alerts_when))
    if settings.predictor != "auto":
        predictor_named(settings.predictor)  # a wrong name should not wait for the search
    rng = random_source(seed)
    prepared = prepare(settings, data, bad, rng)
    settings, held_out_bad = prepared.sets.config, _bad_to_hold_out(len(prepared.bad), settings)
    # The matrices are small: threads only contend, and would make results depend on the machine.
    with threadpool_limits(1):
        if settings.formula is None:
            found = find_rule(prepared.sets.split, prepared.bad[held_out_bad:], settings, rng)
        else:
            found = _given_rule(settings.formula, prepared.sets.split, settings)
        return _fit_and_calibrate(found, prepared, prepared.bad[:held_out_bad], seed, rng)


def _fit_and_calibrate(
    found: SearchResult,
    prepared: TrainingData,
    bad: Sequence[Track],
    seed: int,
    rng: np.random.Generator,
) -> Model:
    sets, measures = prepared.sets, measures_of(found.formula)
    fewest = calibration_tracks_needed(found.config.alpha)
    earlier, later = (
        with_measures(first_few(tracks, _HELD_OUT_TRACKS, _HELD_OUT_STEPS, fewest=fewest), measures)
        for tracks in (sets.split.cal2, sets.split.validation)
    )
    unseen, bad = earlier + later, with_measures(bad, measures)
    fitted = _fit(found, prepared, len(unseen), seed, rng)
    forecaster = forecaster_for(fitted, _seen(sets.split), sets.tracks)

    _log.info("Calibrating on tracks that were held back, and testing on the latest of them.")
    scored = score_cases(fitted, forecaster, unseen, sets.tracks, rng)
    # The latest tracks first test a model calibrated without them, and then calibrate too.
    trial = calibrate_model(fitted, scored.subset(range(len(earlier))), bad, rng, may_loosen=True)
    latest = with_measures(
        sets.latest if len(later) == len(sets.split.validation) else later, measures
    )
    validation = evaluate_tracks(trial, latest, with_cut=sets.counts.cut_tracks_kept)
    model = with_alert_advice(calibrate_model(fitted, scored, bad, rng, may_loosen=True), unseen)

    training = _with_rule_figures(model, found, shuffled(unseen, rng), bad, rng)
    return replace(model, training=replace(training, validation=validation))


def _bad_to_hold_out(count: int, config: Config) -> int:
    """Return how many bad examples the search must not see: to report on, or to calibrate on."""
    if config.formula is not None:
        return count
    if config.alerts.warn_share is not None:
        # With room for those that turn out not to break the rule, or to do so at first sight.
        return min(count, max(count // 2, 2 * breakers_needed(config.alerts.warn_share)))
    return count // 3 if count >= _FEWEST_BAD_TO_HOLD_OUT else 0


def _fit(
    found: SearchResult, prepared: TrainingData, unseen: int, seed: int, rng: np.random.Generator
) -> FittedModel:
    """Return the model before calibration, which `unseen` tracks are left for."""
    config, sets = found.config, prepared.sets
    measures = measures_of(found.formula)
    tracks = with_measures(first_few(sets.split.fitting, _FITTING_TRACKS, _FITTING_STEPS), measures)
    shares = {n: c / len(tracks) for n, c in Counter(t.agent_class for t in tracks).items()}
    exempt = _exempt_classes(found.formula, tracks, config)
    groups = plan_groups(shares, unseen, config.alpha, exempt)
    return FittedModel(
        config=config,
        estimator=fit_estimator(found.formula, tracks, prepared.signals, groups, config, rng),
        training=TrainingReport(
            seed=seed,
            objective=None if config.formula else config.search.objective,
            fitting_tracks=len(tracks),
            class_shares=shares,
            shares_agents=sets.shares_agents,
            holds=Rate(),
            exempt_classes=exempt,
            windows_per_agent=sets.windows_per_agent,
            census=sets.counts,
            recorded_seconds=seconds_recorded(sets.tracks) if sets.counts.in_time_order else None,
        ),
        signals=prepared.signals_for(found.formula),
        topics=prepared.topics,
        frame=prepared.frame,
        fitted_on=fingerprints(_seen(sets.split)),
        examples=with_measures(
            examples_of(shuffled(sets.split.cal2 + sets.split.validation, rng)), measures
        ),
    )


def _exempt_classes(formula: Formula, tracks: Sequence[Track], config: Config) -> tuple[str, ...]:
    """Return the classes that decide the robustness by themselves, unless all do."""
    firsts = {track.agent_class: track.cut(0, 1) for track in tracks}
    [lower], [upper] = bounds_table([formula], list(firsts.values()), config.regions)
    settled = (lower == upper) & np.isinf(lower)
    return () if settled.all() else tuple(sorted(itertools.compress(firsts, settled)))


def _given_rule(text: str, split: Split, config: Config) -> SearchResult:
    formula = parse(text, regions=config.regions)
    truth = Prover(config.regions, config.period).constant_truth(formula)
    if truth is not None:
        _log.warning("The formula is %s on every track, whatever agents do.", str(truth).lower())
    return SearchResult(formula, (), with_flow_for(formula, split, config))


def _seen(split: Split) -> list[Track]:
    """Return at least the tracks that the search or the fitting used."""
    sets = (split.train, split.cal1, split.test)
    return [track for tracks in sets for track in tracks[:_FITTING_TRACKS]]


def _with_rule_figures(
    model: Model,
    found: SearchResult,
    unseen: Sequence[Track],
    bad: Sequence[Track],
    rng: np.random.Generator,
) -> TrainingReport:
    """Add how often each rule holds on unseen tracks, and rejects decoys made from them."""
    config = found.config
    formulas: list[Formula] = [model.estimator.rule.monitored_formula, *found.runners_up]
    holds = robustness_table(formulas, unseen, config.regions) > 0
    sources = first_few(unseen, _JUDGED_TRACKS, _JUDGED_STEPS)
    kinds = kinds_for(config.search.decoys, social=any(m.is_social for m in measures_of(*formulas)))
    decoys = make_decoys(sources, kinds, len(sources), rng)
    if bad:
        decoys["bad examples"] = list(bad)
    by_kind = {k: robustness_table(formulas, d, config.regions) <= 0 for k, d in decoys.items()}
    rejects = np.hstack([np.zeros((len(formulas), 0), bool), *by_kind.values()])
    merits = [
        RunnerUp(formula=to_text(formula), holds=Rate.of(held), rejects=Rate.of(rejected))
        for formula, held, rejected in zip(formulas, holds, rejects, strict=True)
    ]
    # These tracks set the slack, so the lower bound is that of the rule without it.
    slack = model.estimator.rule.slack
    low = Rate.of(robustness(formulas[0], unseen, config.regions) > slack).low
    return replace(
        model.training,
        holds=replace(merits[0].holds, low=low),
        rejects=merits[0].rejects,
        rejects_by_kind={kind: Rate.of(rejected[0]) for kind, rejected in by_kind.items()},
        runners_up=tuple(merits[1:]),
    )
