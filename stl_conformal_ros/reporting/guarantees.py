"""What a model guarantees and of whom, in sentences."""

from stl_conformal_ros.config import Config
from stl_conformal_ros.conformal.alert_thresholds import breakers_needed
from stl_conformal_ros.forecasting.sizes import tracks_per_group
from stl_conformal_ros.model import Model
from stl_conformal_ros.model.training_report import Alerting, TrackCounts
from stl_conformal_ros.monitoring.zones import why_no_zones
from stl_conformal_ros.reporting.wording import percent, rate_text


def guarantee_of(model: Model) -> list[str]:
    """Return in sentences what is guaranteed, and what is not."""
    config, calibration = model.config, model.calibration
    sure, alpha = f"{100 * (1 - config.alpha):.6g}%", f"{100 * config.alpha:.6g}%"
    unit = "track" if model.windows is None else "window"
    if config.guarantee == "track":
        sentences = [
            f"With probability at least {sure}, a new {unit}'s true robustness lies in the "
            f"interval at all of its steps at once. So at most {alpha} of all {unit}s break the "
            "rule after having been called satisfied. That is a share of all of them, not of the "
            "rule-breakers."
        ]
    else:
        sentences = [
            f"With probability at least {sure}, a new {unit}'s true robustness lies in the "
            "interval at one step picked at random. Over all its steps it is missed more often; "
            "use 'guarantee: track' for a monitor that acts at every step."
        ]
    sentences.append(
        f"This assumes that new {unit}s are exchangeable with the {sum(calibration.counts)} "
        "calibration ones: same place, same tracker, same kind of traffic. The probability is "
        "over both."
    )
    sentences += _whom(model)
    if model.training.alerting:
        sentences += _alerts(model.training.alerting, config, unit)
    if model.windows:
        sentences.append(
            f"It is for one window of {model.windows.length * config.period:g} s, not for an "
            "agent's whole life: over many windows, misses are to be expected."
        )
    if calibration.novelty_rate:
        sentences.append(
            "An agent unlike those recorded is called unknown instead of satisfied; that befalls "
            f"at most {percent(calibration.novelty_rate)} of ordinary {unit}s."
        )
    return sentences + _zones(model, sure, unit)


def track_counts_text(counts: TrackCounts, config: Config) -> str:
    """Say what the builder found."""
    parts = [
        f"{counts.tracks:,} tracks of {counts.agents:,} agents",
        f"{counts.blips:,} blips of under {config.tracks.min_duration or 0:g} s",
        f"{counts.cut_tracks:,} tracks cut by the start or end of a recording",
    ]
    return "; ".join(
        parts + [f"{counts.glitches:,} spikes and jumps"] * bool(config.builder.limits)
    )


def remedy_for_alerts(alerting: Alerting, config: Config) -> str:
    """Say what would bring the false alerts down to the wanted rate."""
    ways = []
    if slack := alerting.slack_needed:
        how = "" if config.formula else " with `recalibrate --loosen`"
        ways.append(f"a margin of {slack:g} more on every test of the rule{how}")
    if alerting.alpha_needed:
        ways.append(f"alpha {alerting.alpha_needed:g}")
    wanted = f"'alerts.false_rate' ({percent(config.alerts.false_rate)})"
    soon = (
        f"To have {wanted} promised for rule-keepers, set 'alerts.when: soon' and learn again: it "
        "alerts only where a break is near."
    )
    return f"{soon} Otherwise that rate would take {', or '.join(ways)}." if ways else soon


def _whom(model: Model) -> list[str]:
    config, facts, sentences = model.config, model.training, []
    if config.tracks.min_duration:
        sentences.append(
            f"It is about tracks that last {config.tracks.min_duration:g} s or more "
            "('tracks.min_duration'). Shorter ones, blips, are watched with no guarantee."
        )
    if len(model.calibration.joined_scores):
        sentences.append("It also holds for a track that is joined at a random step.")
    elif model.windows is None:
        sentences.append("It is about agents that are seen from where they enter.")
    if facts.largest_meeting > 1:
        sentences.append(_meetings(facts.largest_meeting, sum(model.calibration.counts)))
    if apart := [c for c in model.calibration.group_of_class if c not in facts.exempt_classes]:
        sentences.append(
            f"It holds separately for {', '.join(apart)}, and for the other classes together."
        )
    elif len(facts.class_shares) > 1 + len(facts.exempt_classes):
        sentences.append("It holds for the classes together: none has enough tracks for its own.")
    if facts.exempt_classes:
        names = ", ".join(name or "(no class)" for name in facts.exempt_classes)
        sentences.append(
            f"The rule is settled by the class alone for {names}, so it leaves those out."
        )
    return sentences


def _meetings(largest: int, count: int) -> str:
    cause = "The rule is about other agents, and those that meet are not independent."
    if 2 * largest > count:
        return (
            f"{cause} The recording is hardly ever empty, so the promises are only approximate: "
            "go by the figures on the latest tracks."
        )
    return (
        f"{cause} If spells with somebody in view are exchangeable, and have at most {largest} "
        f"tracks as here, each promise may fall short by {100 * (largest - 1) / count:.1f} points."
    )


def _zones(model: Model, sure: str, unit: str) -> list[str]:
    if model.zone_model is None:
        return [f"There are no calibrated zones. {why_no_zones(model)}"]
    sizes, enough = model.zone_model.sizes, tracks_per_group(model.config.alpha)
    share = percent((sizes.keepers / sizes.others) ** 2)
    apart = (
        "The promise also holds among the steps at which a break is predicted "
        f"({sizes.other_tracks} calibration {unit}s have some)."
        if sizes.other_tracks >= enough
        else f"Nothing is promised of those others by themselves: that takes {enough} calibration "
        f"{unit}s with a predicted break, and there are {sizes.other_tracks}."
    )
    return [
        f"At a random step of a new {unit}, the zones hold its path over the next "
        f"{model.zone_model.forecaster.seconds[-1]:.6g} s with probability at least {sure}. A "
        f"rule-keeper's have {share} of the area that an alerted or unfamiliar agent would get "
        f"in its place. {apart}"
    ]


def _alerts(alerting: Alerting, config: Config, unit: str) -> list[str]:
    cost = f"of the calibration {unit}s, {rate_text(alerting.alerted)} are alerted on"
    if alerting.warn_share is not None:
        seconds = f"{config.alerts.warn_time:g} s"
        return [
            f"With probability at least {percent(alerting.warn_share)}, a rule-breaker is alerted "
            f"on {seconds} or more before its break, if it has been seen for {seconds} by then "
            f"and is exchangeable with the {alerting.breakers} breakers calibrated on.",
            f"Its price is that no false-alert rate is promised: {cost}.",
        ]
    if alerting.false_rate is not None:
        how = f" To that end every test was loosened by {alerting.slack:g}." * bool(alerting.slack)
        rate = percent(alerting.false_rate)
        whom = f"the {unit}s that keep the rule" if alerting.keepers_only else f"ordinary {unit}s"
        promise = f"At most {rate} of {whom} are ever at risk or violated.{how}"
    elif alerting.slack_needed == 0:
        promise = f"With 'alerts.when: ever' no false-alert rate is promised: {cost}."
    else:
        promise = f"No false-alert rate is promised: {cost}. {remedy_for_alerts(alerting, config)}"
    if alerting.breakers is None:
        return [
            promise,
            "No warning of rule-breakers is promised; 'alerts.warn_share' asks for one.",
        ]
    return [promise, too_few_breakers(alerting, config)]


def too_few_breakers(alerting: Alerting, config: Config) -> str:
    """Say that the promise which `alerts.warn_share` asks for cannot be made."""
    return (
        f"No warning of rule-breakers is promised: 'alerts.warn_share' needs "
        f"{breakers_needed(config.alerts.warn_share or 0)} that break the rule after being seen "
        f"for {config.alerts.warn_time:g} s, and there are {alerting.breakers}. Give more with "
        "--bad."
    )
