"""From data to a model: split by time, find the rule, fit, validate on the latest, calibrate."""

import itertools
import logging
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from stl_conformal_ros.config import Config, load_config
from stl_conformal_ros.conformal.calibration import Calibration, plan_groups
from stl_conformal_ros.conformal.fitting import fit_estimator
from stl_conformal_ros.conformal.predictors import predictor_named
from stl_conformal_ros.conformal.rates import Rate
from stl_conformal_ros.conformal.warn_share import breakers_needed
from stl_conformal_ros.files import PathLike
from stl_conformal_ros.learning.alert_calibration import (
    calibrated,
    covers_joins,
    score_views,
    with_share_alerted,
)
from stl_conformal_ros.learning.logic.prover import Prover
from stl_conformal_ros.learning.preparation import TrainingData, prepare, random_source
from stl_conformal_ros.learning.proposal.decoys import kinds_for, make_decoys
from stl_conformal_ros.learning.search import SearchResult, find_rule
from stl_conformal_ros.learning.zones import forecaster_for, with_zones, zone_scores
from stl_conformal_ros.model import Model
from stl_conformal_ros.model.model import examples_of, fingerprints
from stl_conformal_ros.model.training_report import RunnerUp, TrainingReport
from stl_conformal_ros.monitoring.evaluation import evaluate_tracks
from stl_conformal_ros.readers.given_data import Recorded
from stl_conformal_ros.stl import Formula, parse, robustness, robustness_table, to_text
from stl_conformal_ros.stl.offline.robustness import bounds_table
from stl_conformal_ros.stl.syntax.formula import measures_of
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.measures.compute import with_measures
from stl_conformal_ros.tracks.splits.cases import joined_midway
from stl_conformal_ros.tracks.splits.sets import (
    Split,
    calibration_tracks_needed,
    first_few,
    shuffled,
)
from stl_conformal_ros.tracks.stepwise import take_rows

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
    if settings.predictor != "auto":
        predictor_named(settings.predictor)  # a wrong name should not wait for the search
    rng = random_source(seed)
    prepared = prepare(settings, data, bad, rng)
    unseen_bad = prepared.bad[: _bad_to_hold_out(len(prepared.bad), settings)]
    # The matrices are small: threads only contend, and would make results depend on the machine.
    with threadpool_limits(1):
        settings, split = prepared.sets.config, prepared.sets.split
        if settings.formula is None:
            found = find_rule(split, prepared.bad[len(unseen_bad) :], settings, rng)
        else:
            found = _given_rule(settings.formula, settings)
        fewest = calibration_tracks_needed(settings.alpha)
        measures = measures_of(found.formula)
        earlier, later = (
            with_measures(
                first_few(tracks, _HELD_OUT_TRACKS, _HELD_OUT_STEPS, fewest=fewest), measures
            )
            for tracks in (split.cal2, split.validation)
        )
        unseen_bad = with_measures(unseen_bad, measures)
        unseen = earlier + later
        fitted = _fitted(found, prepared, len(unseen), seed, rng)
        _log.info("Calibrating on %d tracks.", len(unseen))
        views = score_views(fitted, unseen, rng)
        forecaster = forecaster_for(fitted, _seen(split), prepared.sets.tracks)
        paths = zone_scores(forecaster, fitted, unseen, views, prepared.sets.tracks)
        # The latest tracks first test a model calibrated without them, and then calibrate too.
        before = [take_rows(view, slice(len(earlier))) for view in views]
        trial = calibrated(fitted, earlier, before, unseen_bad, may_loosen=True)
        trial = with_zones(trial, forecaster, paths, len(earlier))
        latest = prepared.sets.latest if len(later) == len(split.validation) else later
        latest = with_measures(latest, measures)
        validation = evaluate_tracks(trial, latest, with_cut=prepared.sets.counts.cut_tracks_kept)
        model = calibrated(fitted, unseen, views, unseen_bad, may_loosen=True)
        model = with_zones(with_share_alerted(model, unseen), forecaster, paths, len(unseen))
        facts = _with_merits(model, found, shuffled(unseen, rng), unseen_bad, rng)
    return replace(model, training=replace(facts, validation=validation))


def _bad_to_hold_out(count: int, config: Config) -> int:
    """Return how many bad examples the search must not see: to report on, or to calibrate on."""
    if config.formula is not None:
        return count
    if config.alerts.warn_share is not None:
        # With room for those that turn out not to break the rule, or to do so at first sight.
        return min(count, max(count // 2, 2 * breakers_needed(config.alerts.warn_share)))
    return count // 3 if count >= _FEWEST_BAD_TO_HOLD_OUT else 0


def _fitted(
    found: SearchResult, prepared: TrainingData, unseen: int, seed: int, rng: np.random.Generator
) -> Model:
    """Return the model before calibration, which `unseen` tracks are left for."""
    config, sets = found.config, prepared.sets
    measures = measures_of(found.formula)
    tracks = with_measures(first_few(sets.split.fitting, _FITTING_TRACKS, _FITTING_STEPS), measures)
    shares = {n: c / len(tracks) for n, c in Counter(t.agent_class for t in tracks).items()}
    exempt = _exempt_classes(found.formula, tracks, config)
    joined = (
        joined_midway(tracks, config.builder, prepared.signals, rng) if covers_joins(config) else []
    )
    groups = plan_groups(shares, unseen, config.alpha, exempt)
    return Model(
        config=config,
        estimator=fit_estimator(found.formula, tracks, joined, groups, config, rng),
        calibration=Calibration({}, [np.zeros(0)], config.alpha, math.inf, 0.0),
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


def _given_rule(text: str, config: Config) -> SearchResult:
    formula = parse(text, regions=config.regions)
    truth = Prover(config.regions, config.period).constant_truth(formula)
    if truth is not None:
        _log.warning("The formula is %s on every track, whatever agents do.", str(truth).lower())
    return SearchResult(formula, (), config)


def _seen(split: Split) -> list[Track]:
    """Return at least the tracks that the search or the fitting used."""
    sets = (split.train, split.cal1, split.test)
    return [track for tracks in sets for track in tracks[:_FITTING_TRACKS]]


def _with_merits(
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
    slack = model.estimator.rule.scale.centre
    low = Rate.of(robustness(formulas[0], unseen, config.regions) > slack).low
    return replace(
        model.training,
        holds=replace(merits[0].holds, low=low),
        rejects=merits[0].rejects,
        rejects_by_kind={kind: Rate.of(rejected[0]) for kind, rejected in by_kind.items()},
        runners_up=tuple(merits[1:]),
    )
