"""What the user should act on before relying on a model, each with its remedy.

A measured rate gives a warning only if its confidence bounds rule out chance.
"""

import math

from stl_conformal_ros.config import Config
from stl_conformal_ros.conformal.rates import Rate
from stl_conformal_ros.model import Model, compat
from stl_conformal_ros.model.training_report import Evaluation, TrackCounts
from stl_conformal_ros.reporting.guarantees import remedy_for_alerts, too_few_breakers
from stl_conformal_ros.reporting.rule_units import robustness_text
from stl_conformal_ros.reporting.wording import (
    case_noun,
    exact_percent,
    percent,
    share_text,
)
from stl_conformal_ros.stl.syntax.formula import children, flow_measures_of
from stl_conformal_ros.stl.syntax.rewriting import horizon_needed, outermost_operators, reach
from stl_conformal_ros.tracks.splits.cases import MOST_CUT_SHARE

_FEW_DECOYS = 0.25
_MANY_FALSE_ALERTS = 0.25
_MANY_BLIPS = 0.2
_SHORTEST_RECORDING_SECONDS = 120.0


def warnings_of(model: Model) -> list[str]:
    """Return the reasons, if any, not to rely on this model, the gravest first."""
    counts = model.training.census
    return [
        *_recording_warnings(model),
        *miss_warnings(model),
        *decoy_warnings(model),
        *alert_warnings(model),
        *_class_warnings(model),
        *_window_warnings(model),
        *(data_warnings(counts, model.config) if counts else ()),
    ]


def broken_promises(model: Model, evaluation: Evaluation) -> list[str]:
    """Return the promises that were not kept on new data."""
    noun, alerting, broken = case_noun(model), model.training.alerting, []
    if (missed := promised_misses(model, evaluation)).low > model.config.alpha:
        broken.append(_too_many_misses(model, missed))
    if alerting and alerting.false_rate and evaluation.false_alerts.low > alerting.false_rate:
        broken.append(
            f"An alert was raised on {share_text(evaluation.false_alerts, noun)} that kept the "
            f"rule, where at most {percent(alerting.false_rate)} was promised."
        )
    return broken


def evaluation_warnings(model: Model, evaluation: Evaluation, *, adapted: bool) -> list[str]:
    """Return what to do about new data's figures, measured with or without adaptation."""
    broken = broken_promises(model, evaluation)
    recalibrate = "run `stl-conformal recalibrate` on a recent recording"
    if adapted:
        remedy = f"Adaptation did not make up for it, so {recalibrate}, or learn again."
    elif compat.adapts_by_default(model.estimator):
        remedy = (
            "The live node adapts its thresholds by default: add --adapt to see how it would do. "
            f"If the site or the tracker has changed for good, {recalibrate}."
        )
    elif promised_misses(model, evaluation).low > model.config.alpha:
        remedy = f"Set the node's parameter 'adapt', or {recalibrate}."
    else:
        remedy = f"To mend that, {recalibrate}, or learn again."
    warnings = [" ".join([*broken, remedy])] if broken else []
    if evaluation.cut_tracks > MOST_CUT_SHARE * evaluation.tracks:
        warnings.append(_many_cut_tracks(evaluation.cut_tracks, evaluation.tracks))
    return warnings


def data_warnings(counts: TrackCounts, config: Config) -> list[str]:
    """Return what to change about the data, or about how it is made into tracks."""
    warnings = []
    if counts.blips > _MANY_BLIPS * counts.tracks:
        warnings.append(
            f"{counts.blips:,} of {counts.tracks:,} tracks last under "
            f"{config.tracks.min_duration:g} s, and nothing is promised of those. If they are "
            "false detections, have the tracker confirm a track before it reports it. If they are "
            "pieces of real tracks, raise 'tracks.gap' or lower 'tracks.min_duration'."
        )
    if has_many_cut_tracks(counts):
        warnings.append(_many_cut_tracks(counts.cut_tracks, counts.tracks - counts.blips))
    return warnings


def miss_warnings(model: Model) -> list[str]:
    """Return a warning if the tracks held back by `learn` were missed too often."""
    validation, counts = model.training.validation, model.training.census
    if validation is None or counts is None:
        return []
    if (missed := promised_misses(model, validation)).low <= model.config.alpha:
        return []
    cause = "The traffic may have changed towards the end of the recording. "
    return [
        f"{_too_many_misses(model, missed)} {cause if counts.in_time_order else ''}Do not rely on "
        "the promises until `stl-conformal evaluate` confirms them on a new recording. If it does "
        "not, run `recalibrate` on that recording."
    ]


def decoy_warnings(model: Model) -> list[str]:
    """Return a warning if hardly anything breaks the rule."""
    training = model.training
    if is_prescriptive(model) or training.rejects.high >= _FEW_DECOYS:
        return []
    finding = (
        f"Only {percent(training.rejects.share)} of decoys (real tracks, changed to misbehave) "
        "break the rule"
    )
    if model.config.formula is not None:
        if training.holds.share != 1:
            return []  # real agents break it, so it need not be about what decoys do
        return [
            f"{finding}, and no real track that it was tried on does. Check that its numbers and "
            "regions are what you meant, and in the data's frame."
        ]
    remedy = (
        "If you gave 'regions' or 'atoms', make them tighter or leave them out. If agents go "
        "everywhere on this site, write a 'formula' of your own."
        if training.objective == "contrast"
        else "Set 'search.objective: contrast', and learn again."
    )
    return [
        f"{finding}, and {exact_percent(_FEW_DECOYS)} should. Others may come near enough to "
        f"raise an alert, but the rule allows most odd behaviour. {remedy}"
    ]


def alert_warnings(model: Model) -> list[str]:
    """Return warnings of too many alerts, and of a promise that was asked for and not made."""
    alerting, warnings = model.training.alerting, []
    if alerting and alerting.breakers is not None and alerting.warn_share is None:
        warnings.append(too_few_breakers(alerting, model.config))
    if too_many := _breaks_warning(model) or _false_alerts_warning(model):
        warnings.append(too_many)
    return warnings


def promised_misses(model: Model, evaluation: Evaluation) -> Rate:
    """Return the rate of misses that alpha limits."""
    by_track = model.config.guarantee == "track"
    return evaluation.missed_tracks if by_track else evaluation.missed_looks


def has_many_cut_tracks(counts: TrackCounts) -> bool:
    return counts.cut_tracks > MOST_CUT_SHARE * (counts.tracks - counts.blips)


def is_prescriptive(model: Model) -> bool:
    """Tell whether the rule says what agents must do, so that many may break it and no decoy."""
    return model.config.formula is not None and model.calibration.alerts_when == "soon"


def _too_many_misses(model: Model, missed: Rate) -> str:
    return (
        f"The intervals missed the truth on {share_text(missed, case_noun(model))}, where at most "
        f"{exact_percent(model.config.alpha)} ('alpha') was promised."
    )


def _many_cut_tracks(cut: int, tracks: int) -> str:
    return (
        f"{cut:,} of {tracks:,} tracks are cut by the start or the end of a recording. The "
        "promises and figures are about such pieces, and on whole tracks the intervals will be "
        "wrong more often. Record for longer at a time, or set 'tracks.horizon'."
    )


def _recording_warnings(model: Model) -> list[str]:
    """A written formula takes nothing from the site, unless it reads the flow."""
    seconds = model.training.recorded_seconds
    describes_site = model.config.formula is None or flow_measures_of(model.estimator.rule.formula)
    if not describes_site or seconds is None or seconds >= _SHORTEST_RECORDING_SECONDS:
        return []
    return [
        f"The recording is too short to show the site: it lasts {seconds:.0f} s. The rule "
        "describes the few groups that passed, so later agents who go elsewhere will raise alerts. "
        "Record ten minutes or more, at several times of day, and learn again."
    ]


def _breaks_warning(model: Model) -> str | None:
    """Return a warning if a rule that should describe ordinary traffic does not."""
    config, holds, alerting = model.config, model.training.holds, model.training.alerting
    noun, least_broken = case_noun(model), 1 - holds.high
    needed = alerting.slack_needed if alerting and alerting.keepers_only else None
    if alerting and needed and alerting.false_rate and least_broken > config.alerts.false_rate:
        slack = robustness_text(needed, model.estimator.rule.formula)
        return (
            f"{percent(1 - (holds.share or 0))} of these {noun}s break the rule, and each raises "
            "an alert. If that is ordinary now, learn again, or run `recalibrate --loosen`, which "
            f"loosens every test of the rule by {slack}."
        )
    if is_prescriptive(model) or least_broken <= config.alpha:
        return None
    finding = f"The rule holds on only {percent(holds.share)} of the {noun}s"
    if config.formula is None:
        return (
            f"{finding}, so many ordinary agents will raise alerts. Learn again from a recording "
            "that shows all the ordinary traffic. If you gave 'regions' or 'atoms', loosen them."
        )
    if _has_many_unpromised_alerts(model):
        return None  # that is the greater trouble, and has its own warning
    return (
        f"{finding}, and each break raises an alert. If these agents behaved well, loosen the "
        "rule. If not, set 'alerts.when: soon', which suits a rule that many break."
    )


def _has_many_unpromised_alerts(model: Model) -> bool:
    """Tell whether alerts exceed the breaks by more than the wanted rate, with none promised."""
    alerting, broken = model.training.alerting, 1 - (model.training.holds.share or 0)
    if alerting is None or alerting.false_rate is not None or alerting.warn_share is not None:
        return False
    return alerting.alerted.low > broken + model.config.alerts.false_rate


def _false_alerts_warning(model: Model) -> str | None:
    training, noun, wanted = model.training, case_noun(model), model.config.alerts.false_rate
    alerting, broken = training.alerting, 1 - (training.holds.share or 0)
    if alerting and _has_many_unpromised_alerts(model):
        return (
            f"{percent(alerting.alerted.share)} of the {noun}s raise an alert, though only "
            f"{percent(broken)} break the rule. {remedy_for_alerts(model, alerting)}"
        )
    measured = training.validation.false_alerts if training.validation else Rate()
    if measured.low <= wanted or (measured.share or 0) <= _MANY_FALSE_ALERTS:
        return None
    return (
        f"An alert was raised on {share_text(measured, noun)} that kept the rule. "
        f"{remedy_for_false_alerts(model, is_validation=True)}"
    )


def advice_to_recalibrate(*, is_validation: bool) -> str:
    """The tracks that failed validation have calibrated the saved model, which may be sound."""
    if is_validation:
        return (
            "The saved model has been adjusted to these tracks too, so it may do better. Run "
            "`stl-conformal evaluate` on a new recording."
        )
    return "Run `stl-conformal recalibrate` on a recent recording."


def remedy_for_false_alerts(model: Model, *, is_validation: bool) -> str:
    """Say what to do about too many measured false alerts, by what the model promises."""
    alerting = model.training.alerting
    if alerting and alerting.warn_share:
        return "Lower 'alerts.warn_share' or 'alerts.warn_time', and learn again."
    if alerting and alerting.false_rate:
        return advice_to_recalibrate(is_validation=is_validation)
    return "Set 'alerts.when: soon', and learn again."


def _class_warnings(model: Model) -> list[str]:
    training, calibration, warnings = model.training, model.calibration, []
    exempt = {calibration.group_of_class.get(name) for name in training.exempt_classes}
    if any(math.isinf(c) and n not in exempt for n, c in enumerate(calibration.corrections)):
        warnings.append(
            "Some class has too few tracks to set its thresholds, so its agents will never be "
            "relied on. Run `stl-conformal recalibrate` on data that has all the classes."
        )
    novelty = model.estimator.novelty
    new = sorted({track.agent_class for track in model.examples} - novelty.index_of_class.keys())
    if new and novelty.index_of_new_class < 0:
        warnings.append(
            f"The model was fitted on no agent of class {', '.join(map(repr, new[:8]))}, so those "
            "will never be relied on. Learn from a recording that has them from early on."
        )
    by_class = training.validation.missed_tracks_by_class if training.validation else {}
    if len(by_class) > 1 and model.config.guarantee == "track" and not miss_warnings(model):
        warnings += [
            f"For class {name!r}, the intervals missed the truth on "
            f"{share_text(missed, case_noun(model))}, which is more than 'alpha' "
            f"({exact_percent(model.config.alpha)}). Record more of them, and learn again."
            for name, missed in by_class.items()
            if missed.low > model.config.alpha
        ]
    return warnings


def _window_warnings(model: Model) -> list[str]:
    config, formula, warnings = model.config, model.estimator.rule.formula, []
    if model.training.shares_agents:
        count = f" ({model.training.census.agents})" if model.training.census else ""
        warnings.append(
            f"There were too few agents{count} to keep some apart for testing, so stretches of "
            f"time stand in for them. The promises hold only as far as one agent's "
            f"{case_noun(model)}s are alike and independent. Record more agents, or check with "
            "`stl-conformal evaluate` on a new recording."
        )
    if model.windows is None:
        return warnings
    horizon = model.windows.length * config.period
    if (needed := horizon_needed(formula, config.period)) > horizon + 1e-9:
        warnings.append(
            f"The rule looks further ahead than a window of {horizon:g} s lasts, so real breaks "
            f"can go unseen and false ones be reported. Set 'tracks.horizon' to {needed:g} or "
            "more seconds."
        )
    if any(math.isinf(reach(c)) for o in outermost_operators(formula) for c in children(o)):
        warnings.append(
            "An inner operator of the rule has no time limit, so the end of each window of "
            "'tracks.horizon' cuts it short. Give it one in seconds, as in eventually[0,5]."
        )
    return warnings
