"""Reasons not to rely on a model, each with its remedy."""

import math

from stl_conformal_ros.config import Config
from stl_conformal_ros.model import Model
from stl_conformal_ros.model.training_report import Evaluation, TrackCounts
from stl_conformal_ros.reporting.guarantees import remedy_for_alerts, too_few_breakers
from stl_conformal_ros.reporting.wording import percent, rate_text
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
        *_of_the_recording(model),
        *later_warnings(model),
        *_of_the_rule(model),
        *_of_the_alerts(model),
        *_of_the_classes(model),
        *_of_the_windows(model),
        *(data_warnings(counts, model.config) if counts else ()),
    ]


def later_warnings(model: Model) -> list[str]:
    """Return a warning if the latest tracks were missed more often than promised."""
    validation, counts = model.training.validation, model.training.census
    if validation is None or counts is None:
        return []
    where = "the latest stretch" if counts.in_time_order else "the validation set"
    return miss_warnings(validation, model.config, where)


def miss_warnings(evaluation: Evaluation, config: Config, where: str) -> list[str]:
    """Return a warning if more than alpha were missed, which says whether that may be chance."""
    missed = evaluation.missed_tracks if config.guarantee == "track" else evaluation.missed_looks
    if (missed.share or 0) <= config.alpha:
        return []
    found = (
        f"On {where} the intervals missed {rate_text(missed)}, more than alpha {config.alpha:g}."
    )
    if missed.low > config.alpha:
        return [
            f"{found} Do not rely on the guarantee for such traffic. Run `stl-conformal "
            "recalibrate` on a recent recording, or set the node's parameter 'adapt'."
        ]
    return [
        f"{found} That may be chance. Run `stl-conformal evaluate` on a later recording, and "
        "`recalibrate` on it if it misses as often."
    ]


def data_warnings(counts: TrackCounts, config: Config) -> list[str]:
    """Return what to change about the data or the builder's settings."""
    warnings = []
    if counts.blips > _MANY_BLIPS * counts.tracks:
        warnings.append(
            f"{counts.blips:,} of {counts.tracks:,} tracks are blips of under "
            f"{config.tracks.min_duration:g} s, which the guarantee leaves out. If they are false, "
            "have the tracker confirm a track before it reports it. If they are pieces of real "
            "tracks, raise 'tracks.gap' or lower 'tracks.min_duration'."
        )
    if counts.cut_tracks > MOST_CUT_SHARE * (counts.tracks - counts.blips):
        warnings.append(cut_warning(counts.cut_tracks, counts.tracks - counts.blips))
    if config.tracks.classes is False:
        warnings.append(
            "Classes are not used ('tracks.classes' is false), as is the default where nearly "
            "every id has a class or marker namespace of its own."
        )
    return warnings


def cut_warning(cut: int, tracks: int) -> str:
    """Say that figures from cut tracks are not about whole ones."""
    return (
        f"{cut:,} of {tracks:,} tracks are cut by the start or the end of a recording. Guarantee "
        "and figures are about such pieces, and whole tracks are missed more often. Record longer "
        "bags, put the parts of one in a folder with its metadata.yaml, or set 'tracks.horizon'."
    )


def is_prescriptive(model: Model) -> bool:
    """An owner's rule need not describe the traffic, or be about what decoys do."""
    return model.config.formula is not None and model.calibration.alerts_when == "soon"


def _of_the_recording(model: Model) -> list[str]:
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


def _of_the_rule(model: Model) -> list[str]:
    facts, warnings = model.training, []
    if is_prescriptive(model):
        return []
    if facts.rejects.share is not None and facts.rejects.share < _FEW_DECOYS:
        warnings.append(
            f"The rule rejects only {percent(facts.rejects.share)} of decoys, so the monitor will "
            "stay silent on most odd behaviour. Try the contrast objective, tighter regions, or "
            "no atoms and no regions so that they are proposed."
        )
    if (facts.holds.share or 0) < 1 - model.config.alpha:
        warnings.append(
            f"The rule holds on only {percent(facts.holds.share)} of the tracks, less than "
            "1 - alpha, so many ordinary agents will raise alerts. Loosen the rule or its atoms."
        )
    return warnings


def _of_the_alerts(model: Model) -> list[str]:
    config, alerting, validation = model.config, model.training.alerting, model.training.validation
    warnings = []
    if alerting and alerting.breakers is not None and alerting.warn_share is None:
        warnings.append(too_few_breakers(alerting, config))
    unpromised = alerting and alerting.false_rate is None and alerting.warn_share is None
    if alerting and unpromised and (alerting.alerted.share or 0) > config.alerts.false_rate:
        share = percent(alerting.alerted.share)
        warnings.append(f"{share} of tracks raise an alert. {remedy_for_alerts(alerting, config)}")
    elif alerting and alerting.keepers_only and alerting.slack_needed and _often_broken(model):
        warnings.append(
            f"{percent(1 - (model.training.holds.share or 0))} of these tracks break the rule, and "
            "each raises an alert. If that is ordinary now, learn again, or loosen every test by "
            f"{alerting.slack_needed:g} with `recalibrate --loosen`."
        )
    elif validation and (validation.false_alerts.share or 0) > _MANY_FALSE_ALERTS:
        warnings.append(
            f"{percent(validation.false_alerts.share)} of rule-keeping validation tracks raise an "
            "alert. Record more tracks, loosen the rule, or raise alpha."
        )
    return warnings


def _often_broken(model: Model) -> bool:
    return 1 - (model.training.holds.share or 0) > model.config.alerts.false_rate


def _of_the_classes(model: Model) -> list[str]:
    facts, calibration, alpha, warnings = model.training, model.calibration, model.config.alpha, []
    exempt = {calibration.group_of_class.get(name) for name in facts.exempt_classes}
    if any(math.isinf(c) and n not in exempt for n, c in enumerate(calibration.corrections)):
        warnings.append(
            "Some class had too few calibration tracks, so its agents will be called unknown. "
            "Recalibrate on data that has all the classes."
        )
    by_class = facts.validation.missed_tracks_by_class if facts.validation else {}
    novelty = model.estimator.novelty
    new = sorted({track.agent_class for track in model.examples} - novelty.index_of_class.keys())
    if new and novelty.index_of_new_class < 0:
        warnings.append(
            f"The rule was learned from no agent of class {', '.join(map(repr, new[:8]))}, so "
            "those will be called unknown. Learn from a recording that has them from early on."
        )
    for name, missed in by_class.items():
        if len(by_class) > 1 and model.config.guarantee == "track" and missed.low > alpha:
            warnings.append(
                f"Tracks of class {name!r} were missed more often than alpha: "
                f"{rate_text(missed)}. Record more of them, and recalibrate."
            )
    return warnings


def _of_the_windows(model: Model) -> list[str]:
    config, formula, warnings = model.config, model.estimator.rule.formula, []
    if model.training.shares_agents:
        count = f" ({model.training.census.agents})" if model.training.census else ""
        warnings.append(
            f"There were too few agents{count} to split by agent, so stretches of time stand in "
            "for them. The guarantee holds only as far as an agent's "
            f"{'windows' if model.windows else 'tracks'} are alike and independent."
        )
    if model.windows is None:
        return warnings
    horizon = model.windows.length * config.period
    if (needed := horizon_needed(formula, config.period)) > horizon + 1e-9:
        warnings.append(
            f"The rule looks too far ahead for windows of {horizon:g} s, whose ends cut its "
            f"demands short: breaks go unseen, or are made up. Set 'tracks.horizon' to {needed:g} "
            "or more."
        )
    if any(math.isinf(reach(c)) for o in outermost_operators(formula) for c in children(o)):
        warnings.append(
            "An inner operator of the rule has no time limit, so the end of each window of "
            "'tracks.horizon' cuts it short. Give it one, as in eventually[0,5]."
        )
    return warnings
