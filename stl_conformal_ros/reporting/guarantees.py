"""What a model promises, of which agents and on what conditions, in sentences."""

from stl_conformal_ros.config import Config
from stl_conformal_ros.conformal.alert_thresholds import breakers_needed
from stl_conformal_ros.forecasting.sizes import tracks_per_group
from stl_conformal_ros.model import Model, compat
from stl_conformal_ros.model.training_report import Alerting
from stl_conformal_ros.monitoring.zones import why_no_zones
from stl_conformal_ros.reporting.rule_units import RULE_UNITS, robustness_text
from stl_conformal_ros.reporting.wording import (
    case_noun,
    counted,
    exact_percent,
    percent,
    rate_text,
)


def main_promises(model: Model) -> str:
    """Return the promises about intervals and alerts in short, for agents like those recorded."""
    config, noun, alerting = model.config, case_noun(model), model.training.alerting
    alpha = exact_percent(config.alpha)
    cases = f"windows of {_window_seconds(model):g} s" if model.windows else "tracks"
    interval = "An agent's interval is the predicted range of how well it will keep the rule."
    if config.guarantee == "track":
        misses = (
            f"{interval} It misses the truth on at most {alpha} of {cases}, so at most {alpha} "
            "get the status 'satisfied' and later break the rule. That can be every rule-breaker."
        )
    else:
        misses = (
            f"{interval} At one random step, it misses the truth on at most {alpha} of {cases}."
        )
    if alerting and alerting.warn_share:
        alerts = (
            f"At least {percent(alerting.warn_share)} of rule-breakers seen for "
            f"{config.alerts.warn_time:g} s are alerted on that long before the break, or earlier. "
            "No rate of false alerts is promised."
        )
    elif alerting and alerting.false_rate is not None:
        alerts = f"At most {_false_alert_promise(alerting, noun)}."
    else:
        alerts = "No rate of false alerts is promised."
    if model.training.largest_meeting > 1:
        alerts += " The promises are approximate, because agents that meet affect each other."
    if shortest := config.tracks.min_duration:
        alerts += f" Tracks under {shortest:g} s ('tracks.min_duration') get no promise."
    return f"{misses} {alerts}"


def guarantee_of(model: Model) -> list[str]:
    """Return all that is promised, its conditions, and what is not promised."""
    config, calibration, noun = model.config, model.calibration, case_noun(model)
    sure, alpha = exact_percent(1 - config.alpha), exact_percent(config.alpha)
    sentences = [
        f"A {noun}'s robustness says by how much it keeps the rule (above zero) or breaks it, "
        f"{RULE_UNITS}. At each step the monitor predicts an interval for it. An agent is relied "
        "on, with the status 'satisfied', only while all of its interval is above zero."
    ]
    if config.guarantee == "track":
        sentences.append(
            f"With probability at least {sure}, a new {noun}'s true robustness lies in the "
            f"interval at every one of its steps. So on average at most {alpha} of all {noun}s are "
            f"relied on and then break the rule. That is a share of all {noun}s: among the "
            "rule-breakers it can be much higher."
        )
    else:
        sentences.append(
            f"With probability at least {sure}, a new {noun}'s true robustness lies in the "
            "interval at one step picked at random. A miss at some step or other is more likely, "
            "so use 'guarantee: track' for a monitor that acts at every step."
        )
    sentences.append(
        f"This assumes that new {noun}s are like the {sum(calibration.counts):,} that set the "
        f"thresholds, the calibration {noun}s: same place, same tracker, same kind of traffic (in "
        f"statistics, exchangeable). Each probability is an average over new {noun}s and over "
        "the luck of that recording, so one model can do somewhat better or worse."
    )
    sentences += _agents_covered(model)
    if model.training.alerting:
        sentences += _alert_promises(model, model.training.alerting)
    if model.windows:
        sentences.append(
            f"Each promise is for one window of {_window_seconds(model):g} s ('tracks.horizon'). "
            "For an agent that stays for many windows, some misses are to be expected."
        )
    if calibration.novelty_rate:
        sentences.append(
            "An agent unlike those recorded is unfamiliar: it is not relied on, and gets the "
            "status 'unknown'. On average that happens to at most "
            f"{percent(calibration.novelty_rate)} of ordinary {noun}s."
        )
    return sentences + _zone_promises(model)


def remedy_for_alerts(model: Model, alerting: Alerting) -> str:
    """Say what would bring false alerts down, for a model that promises no rate of them."""
    config, ways = model.config, []
    if slack := alerting.slack_needed:
        amount = robustness_text(slack, model.estimator.rule.formula)
        margin = f"a margin of {amount} more on every test of the rule"
        if config.formula:
            ways.append(margin)
        elif compat.format_of(model.estimator) < compat.NEWEST_FORMAT:
            ways.append(f"{margin}, which `recalibrate --loosen` adds")
    if alerting.alpha_needed:
        ways.append(f"'alpha: {alerting.alpha_needed:g}'")
    soon = (
        "Set 'alerts.when: soon' and learn again, to alert only where a break is near, with "
        f"false alerts held to 'alerts.false_rate' ({exact_percent(config.alerts.false_rate)})."
    )
    return f"{soon} Otherwise that rate would take {', or '.join(ways)}." if ways else soon


def too_few_breakers(alerting: Alerting, config: Config) -> str:
    """Say that the promise which `alerts.warn_share` asks for cannot be made."""
    needed = counted(breakers_needed(config.alerts.warn_share or 0), "track")
    return (
        f"No warning of rule-breakers is promised: 'alerts.warn_share' needs {needed} with a "
        f"break after {config.alerts.warn_time:g} s or more in view, and there are "
        f"{alerting.breakers}. Record more breaks, and give them to `learn` with --bad."
    )


def _window_seconds(model: Model) -> float:
    assert model.windows is not None
    return model.windows.length * model.config.period


def _agents_covered(model: Model) -> list[str]:
    config, training, calibration, sentences = model.config, model.training, model.calibration, []
    if config.tracks.min_duration:
        sentences.append(
            f"The promises are about tracks that last {config.tracks.min_duration:g} s or more "
            "('tracks.min_duration'). Shorter ones, called blips, are watched with no promise."
        )
    if len(calibration.joined_scores):
        sentences.append(
            "The interval's promise also holds for an agent that is first seen at a random step "
            "of its track."
        )
    elif model.windows is None:
        sentences.append("The promises are about agents that are seen from where they enter.")
    if training.largest_meeting > 1:
        sentences.append(_effect_of_meetings(training.largest_meeting, sum(calibration.counts)))
    if apart := [c for c in calibration.group_of_class if c not in training.exempt_classes]:
        sentences.append(
            f"The interval's promise holds separately for {', '.join(apart)}, and for any other "
            "classes together."
        )
    elif len(training.class_shares) > 1 + len(training.exempt_classes):
        sentences.append(
            "The interval's promise holds for all classes together. No class has enough tracks "
            "for a promise of its own."
        )
    if training.exempt_classes:
        names = ", ".join(name or "(no class)" for name in training.exempt_classes)
        sentences.append(
            f"For {names}, the class alone decides whether the rule is kept, so the interval's "
            "promise leaves those agents out."
        )
    return sentences


def _effect_of_meetings(largest: int, calibration_tracks: int) -> str:
    cause = "The rule is about other agents, and agents that meet affect each other."
    if 2 * largest > calibration_tracks:
        return (
            f"{cause} The recording is hardly ever empty, so the promises are only approximate: "
            "go by the figures measured on the latest tracks."
        )
    shortfall = 100 * (largest - 1) / calibration_tracks
    return (
        f"{cause} Moments with nobody in view divide the traffic into groups. If new groups are "
        f"like the recorded ones, and have at most {largest} tracks as here, each promise may "
        f"fall short by {shortfall:.1f} percentage points."
    )


def _zone_promises(model: Model) -> list[str]:
    if model.zone_model is None:
        return [f"There are no calibrated zones. {why_no_zones(model)}"]
    sizes, noun, alpha = model.zone_model.sizes, case_noun(model), model.config.alpha
    if sizes.other_tracks >= (needed := tracks_per_group(alpha)):
        of_breakers = (
            "The promise also holds among the steps at which a break is predicted "
            f"({sizes.other_tracks:,} calibration {noun}s have such steps)."
        )
    else:
        of_breakers = (
            "The promise is for all agents together. To hold for the alerted ones alone, it needs "
            f"{needed} calibration {noun}s with a predicted break, and there are "
            f"{sizes.other_tracks}."
        )
    return [
        f"Zones are ellipses around where an agent will be. At a random step of a new {noun}, "
        f"they hold its path over the next {model.zone_model.forecaster.seconds[-1]:.6g} s with "
        f"probability at least {exact_percent(1 - alpha)}. An ordinary agent's zones have "
        f"{percent((sizes.keepers / sizes.others) ** 2)} of the area that an alerted or "
        f"unfamiliar agent would get in its place. {of_breakers}"
    ]


def _false_alert_promise(alerting: Alerting, noun: str) -> str:
    cases = f"the {noun}s that keep the rule" if alerting.keepers_only else f"ordinary {noun}s"
    return f"{percent(alerting.false_rate)} of {cases} ever raise an alert"


def _alert_promises(model: Model, alerting: Alerting) -> list[str]:
    config, noun = model.config, case_noun(model)
    measured = f"an alert was raised on {rate_text(alerting.alerted, f'calibration {noun}')}"
    if alerting.warn_share is not None:
        seconds = f"{config.alerts.warn_time:g} s"
        return [
            f"With probability at least {percent(alerting.warn_share)}, a rule-breaker is alerted "
            f"on {seconds} or more before its break, if it has been seen for {seconds} by then "
            f"and is like the {alerting.breakers} rule-breakers that set the threshold.",
            f"The price is that no rate of false alerts is promised: {measured}.",
        ]
    if alerting.false_rate is not None:
        false_alerts = f"On average at most {_false_alert_promise(alerting, noun)}."
        if alerting.slack:
            slack = robustness_text(alerting.slack, model.estimator.rule.formula)
            false_alerts += f" For this, every test of the rule was loosened by {slack}."
    else:
        false_alerts = f"No rate of false alerts is promised: {measured}."
    return [
        false_alerts,
        "No warning of rule-breakers is promised. To ask for one, set 'alerts.warn_share'.",
    ]
