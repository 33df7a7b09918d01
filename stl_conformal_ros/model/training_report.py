"""What was measured of a model. Every rate counts tracks."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from stl_conformal_ros.conformal.rates import Rate


@dataclass(frozen=True, kw_only=True)
class ZoneRecord:
    """The zones of some steps, each of which the whole horizon follows."""

    held: Rate  # at a random one of a track's
    paths: int = 0
    held_paths: float | None = None  # the share of all of them, so long tracks count for more
    area: float | None = None  # the mean over them and over the steps ahead


@dataclass(frozen=True, kw_only=True)
class ZoneFigures:
    """By the agent's status at the step."""

    horizon: float
    everyone: ZoneRecord
    satisfied: ZoneRecord
    others: ZoneRecord


@dataclass(frozen=True, kw_only=True)
class WarningPoint:
    """What `alerts.when: soon` gives at one threshold on the risk."""

    false_alerts: Rate  # of rule-keepers
    warned_1s: Rate  # as in `Evaluation`
    warned_2s: Rate


@dataclass(frozen=True, kw_only=True)
class PeriodFigures:
    """The main rates of `Evaluation`, among the tracks of one recording, day or hour."""

    name: str
    holds: Rate
    missed: Rate  # as the model's `guarantee` counts misses
    false_alerts: Rate
    false_unknowns: Rate
    zones_held: Rate


@dataclass(frozen=True, kw_only=True)
class BreakCluster:
    """Many breaks of one clause within `radius` metres of one place."""

    clause: str
    x: float
    y: float
    radius: float
    breaks: int
    period: str = ""  # the name of the period that has most of them, if one has


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """A model's record on finished tracks. Every step counts as it looked live, the last too."""

    tracks: int
    steps: int
    holds: Rate
    missed_looks: Rate  # at one random step of a track
    missed_tracks: Rate
    missed_tracks_by_class: Mapping[str, Rate]
    width: float | None = None  # the mean over all steps with a finite interval
    unbounded_share: float  # of steps
    broke_after_satisfied: Rate
    false_alerts: Rate  # of rule-keeping tracks
    false_unknowns: Rate  # of rule-keeping tracks, that were ever unfamiliar
    broken_at_first_sight: Rate  # of rule-breaking tracks; no warning of these is possible
    warned_beforehand: Rate  # of rule-breaking tracks
    lead_seconds: float | None = None  # the median over rule-breaking tracks
    drift: bool  # the drift test rejects
    # Format 1 has none of the following.
    misses_too_often: bool = False  # beyond alpha, by the lower bound
    alerted: Rate = field(default_factory=Rate)  # of all tracks
    warned_in_time: Rate = field(default_factory=Rate)  # of breakers seen for `alerts.warn_time`
    alert_share: float | None = None  # of the time, with someone alerted on, blips too
    alerts_per_hour: float | None = None  # tracks alerted on, blips too
    blips: int = 0  # left out of every rate
    cut_tracks: int = 0
    glitches: int = 0
    zones: ZoneFigures | None = None
    # Format 2 has none of the following. The rates of breakers are of those seen for that long.
    warned_1s: Rate = field(default_factory=Rate)  # of breakers: an alert was on 1 s before
    warned_2s: Rate = field(default_factory=Rate)
    relied_on_1s: Rate = field(default_factory=Rate)  # of breakers: `satisfied` 1 s before
    undecided: Rate = field(default_factory=Rate)  # of rule-keepers, at any step
    undecided_share: float | None = None  # of all steps
    with_soon: WarningPoint | None = None  # at the model's threshold, if it alerts `ever`
    warning_curve: tuple[WarningPoint, ...] = ()  # at thresholds chosen on these same tracks
    periods: tuple[PeriodFigures, ...] = ()  # where the tracks span several
    break_clusters: tuple[BreakCluster, ...] = ()


@dataclass(frozen=True, kw_only=True)
class TrackCounts:
    """What the builder made of the data that a model was calibrated on."""

    tracks: int
    agents: int  # that are no blips
    blips: int
    cut_tracks: int
    cut_tracks_kept: bool
    glitches: int
    in_time_order: bool


@dataclass(frozen=True, kw_only=True)
class Alerting:
    """What is promised of alerts, and else what would allow a promise."""

    alerted: Rate = field(default_factory=Rate)  # of the calibration tracks
    slack: float = 0.0  # by which the rule has been loosened
    learned_slack: float = 0.0  # the part of that which `learn` set
    false_rate: float | None = None  # promised
    keepers_only: bool = False  # the false rate is of rule-keepers, and not of all tracks
    slack_needed: float | None = None  # further, for a promise; None where none would do
    alpha_needed: float | None = None
    breakers: int | None = None  # to calibrate on, where `alerts.warn_share` asks for that
    warn_share: float | None = None  # promised
    warn_threshold: float | None = None  # the risk threshold which that promise needs
    # Quantiles of the highest risk in time to warn, on sample breaks: what a threshold warns of.
    break_risks: tuple[float, ...] = ()


@dataclass(frozen=True, kw_only=True)
class RunnerUp:
    """Another rule that the search found."""

    formula: str
    holds: Rate
    rejects: Rate


@dataclass(frozen=True, kw_only=True)
class TrainingReport:
    """How a model came about, and how it did on tracks that it had not seen."""

    seed: int
    objective: str | None = None  # None where the formula was given
    fitting_tracks: int
    class_shares: Mapping[str, float]
    shares_agents: bool  # windows of one agent stand in for separate tracks
    holds: Rate
    rejects: Rate = field(default_factory=Rate)
    rejects_by_kind: Mapping[str, Rate] = field(default_factory=dict)
    runners_up: tuple[RunnerUp, ...] = ()
    validation: Evaluation | None = None
    # Format 1 has none of the following.
    exempt_classes: tuple[str, ...] = ()  # their robustness is settled by their class
    windows_per_agent: int = 1  # of which the calibration took one
    largest_meeting: int = 1  # of calibration tracks, where the rule is about other agents
    census: TrackCounts | None = None
    alerting: Alerting | None = None
    # Format 2 has none of the following.
    recorded_seconds: float | None = None  # that it was learned from; None with no common clock
