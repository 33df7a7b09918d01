"""A survey in words: each finding, and its fix."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum
from statistics import median
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.live.doctor.survey import Survey, TopicSurvey
from stl_conformal_ros.live.faults import CLOCK_ADVICE
from stl_conformal_ros.live.options import MonitorOptions
from stl_conformal_ros.text import printable
from stl_conformal_ros.tracks.types import places_of

OBEYED_TOPICS = ("stop", "stop_cloud", "keepout_cloud")

_NOTABLE_LATENCY = 0.3
_NEAR_METRES = 2.0
_LEAST_NEAR_SHARE = 0.5
_MOST_COMPARED = 300
_MOST_NAMED = 5


class Level(Enum):
    OK = "ok"
    WARNING = "warning"
    BLIND = "BLIND"


class Diagnosis(NamedTuple):
    subject: str
    text: str
    fix: str = ""
    level: Level = Level.OK

    def warning_if(self, condition: object, fix: str) -> "Diagnosis":
        return self._replace(fix=fix, level=Level.WARNING) if condition else self


class Graph(NamedTuple):
    """Who else is on the network."""

    publishers: Mapping[str, Sequence[str]]  # by input topic: each one's node, type and QoS
    candidates: Sequence[str]  # other topics of a type that holds tracks
    has_clock: bool
    uses_sim_time: bool
    stop_topic: str
    listeners: Mapping[str, Sequence[str]]  # the nodes' names, by the monitor's topic
    unheard_tf: str  # the namespace's own tf, if it is published and the monitor listens elsewhere


def findings(survey: Survey, graph: Graph, options: MonitorOptions) -> list[Diagnosis]:
    """Return all findings, those that make the monitor blind last."""
    found: list[Diagnosis] = []
    for topic, publishers in graph.publishers.items():
        found.append(_publishers(topic, publishers, graph.candidates))
        if topic in survey.topics:
            found += _rate(topic, survey, options)
            found += _latency(topic, survey.topics[topic], options)
            found += _frames(topic, survey, options)
    supervisor = survey.supervisor
    if warning := supervisor.frame_check.warning(supervisor.transformer.frame):
        fact, _, fix = warning.partition(". ")
        found.append(Diagnosis("frames", f"{fact}.", fix, Level.WARNING))
    found += [_clock(survey, graph), *_agents(survey), _robot(survey, options), _stop(graph)]
    if graph.unheard_tf:
        text = f"{graph.unheard_tf} is published, but the monitor does not listen to it."
        fix = "Add -r /tf:=tf -r /tf_static:=tf_static, as monitor.launch.py does."
        found.append(Diagnosis("frames", text, fix, Level.WARNING))
    if survey.timeout < options.input.timeout:
        text = f"Judged with an 'input.timeout' of {survey.timeout:.1f} s, so that faults show."
        fix = f"To judge with yours, listen with --seconds {3 * options.input.timeout:g}."
        found.append(Diagnosis("timeout", text, fix, Level.WARNING))
    faults = dict(survey.faults)
    if complaint := survey.supervisor.agent_filter.complaint:
        faults.setdefault("nobody chosen", complaint)
    return found + [Diagnosis("fault", text, level=Level.BLIND) for text in faults.values()]


def would_see(found: Sequence[Diagnosis]) -> bool:
    return all(each.level is not Level.BLIND for each in found)


def as_text(found: Sequence[Diagnosis]) -> str:
    """Return a line for each finding, one for each fix, and the verdict."""
    lines = []
    for each in found:
        lines.append(f"{each.level.value:<8}{each.subject:<9}{each.text}")
        lines += [f"{'':<17}Fix: {each.fix}"] if each.fix else []
    lines.append(f"The monitor would {'see' if would_see(found) else 'NOT see'}.")
    return "\n".join(printable(line).replace("\n", "\\n") for line in lines)


def _publishers(topic: str, publishers: Sequence[str], candidates: Sequence[str]) -> Diagnosis:
    if not publishers:
        others = f" These have a type with tracks: {_listed(candidates)}." if candidates else ""
        fix = f"Start the tracker, check ROS_DOMAIN_ID, or set 'topic'.{others}"
        return Diagnosis("topic", f"Nobody publishes {topic}.", fix, Level.WARNING)
    return Diagnosis("topic", f"{topic} from {'; '.join(publishers)}.").warning_if(
        len(publishers) > 1,
        f"Its {len(publishers)} publishers must share one clock and use different ids. Give each "
        "a topic of its own, so that one which falls silent is noticed.",
    )


def _rate(topic: str, survey: Survey, options: MonitorOptions) -> Iterator[Diagnosis]:
    arrivals = survey.topics[topic].arrivals
    if len(arrivals) < 2 or arrivals[-1] <= arrivals[0]:
        return
    rate, pause = (len(arrivals) - 1) / (arrivals[-1] - arrivals[0]), np.diff(arrivals).max()
    config = survey.supervisor.model.config
    yield Diagnosis(
        "rate",
        f"{topic}: {rate:.1f} Hz, with pauses of up to {pause:.2f} s. The model takes a step "
        f"every {config.period:g} s.",
    ).warning_if(
        pause > min(config.tracks.gap, options.input.timeout) or rate * config.period < 0.5,
        f"Publish as often as in the recording. A pause of {config.tracks.gap:g} s ends every "
        f"track, and one of {options.input.timeout:g} s ('input.timeout') stops the robot.",
    )


def _latency(topic: str, survey: TopicSurvey, options: MonitorOptions) -> Iterator[Diagnosis]:
    if survey.unstamped:
        text = f"{topic}: {survey.unstamped} samples take their time of arrival."
        fix = "Stamp them when they are sensed, or their age cannot be allowed for."
        yield Diagnosis("latency", text, fix, Level.WARNING)
    if not survey.ages:
        return
    least, usual, most = np.percentile(survey.ages, [0, 50, 100]).round(2) + 0.0
    text = f"{topic}: stamps are {usual:.2f} s old, from {least:.2f} to {most:.2f} s."
    yield (
        Diagnosis("latency", text)
        .warning_if(
            usual > _NOTABLE_LATENCY,
            f"Distances allow for up to {options.policy.max_age:g} s ('policy.max_age'), but only "
            "at constant velocity. Speed the tracker up, or synchronize the clocks.",
        )
        .warning_if(most > options.input.max_delay or least < -_NOTABLE_LATENCY, CLOCK_ADVICE)
    )


def _frames(topic: str, survey: Survey, options: MonitorOptions) -> Iterator[Diagnosis]:
    target, wait = survey.supervisor.frame, options.input.transform_wait
    for frame, lags in list(survey.topics[topic].lags.items())[:_MOST_NAMED]:
        if frame == target:
            yield Diagnosis("frames", f"{topic} is in {frame!r}, the monitor's frame.").warning_if(
                not (options.frame or survey.supervisor.model.frame),
                "The model names no frame, so that is a guess. Set 'frame'.",
            )
        elif math.isinf(lags[-1]):
            text = f"{topic} is in {frame!r}, which TF does not connect to {target!r}."
            yield Diagnosis("frames", text, "Publish the transform, or set 'frame'.", Level.WARNING)
        else:
            known = [lag for lag in lags if math.isfinite(lag)]
            yield Diagnosis(
                "frames",
                f"{topic} is in {frame!r}. TF to {target!r} is {1000 * median(known):.0f} ms "
                f"behind it, at most {1000 * max(known):.0f} ms; a message waits up to {wait:g} s.",
            ).warning_if(max(known) > wait, "Publish TF sooner, or raise 'input.transform_wait'.")


def _clock(survey: Survey, graph: Graph) -> Diagnosis:
    if not graph.uses_sim_time:
        return Diagnosis("clock", "The system's clock.").warning_if(
            graph.has_clock,
            "Something publishes /clock. If the tracker follows it, set use_sim_time.",
        )
    return Diagnosis("clock", f"/clock, at {survey.clock_rate:.2f} times real time.").warning_if(
        survey.clock_rate <= 0, "Keep /clock running, or unset use_sim_time."
    )


def _agents(survey: Survey) -> Iterator[Diagnosis]:
    supervisor = survey.supervisor
    omitted = sum((topic.omitted for topic in survey.topics.values()), Counter[str]())
    if omitted:
        yield Diagnosis("ids", f"Left out: {_counted(omitted)}.")
    if dropped := supervisor.dropped:
        fix = "If these grow as the monitor runs, mend the tracker's stamps and values."
        yield Diagnosis(
            "samples", f"Unusable as they came: {_counted(dropped)}.", fix, Level.WARNING
        )
    if not (classes := {step.agent: step.agent_class for step in survey.steps}):
        fix = "Have somebody walk by, so that ids, classes, frames and places can be checked."
        yield Diagnosis("ids", "Nobody was monitored.", fix, Level.WARNING)
        return
    yield Diagnosis("ids", f"{len(classes)} monitored: {_listed(list(classes))}.").warning_if(
        len(classes) > _MOST_NAMED and len(survey.steps) < 2 * len(classes),
        "Most ids last for a single step. Run a tracker that keeps them.",
    )
    seen, known = set(classes.values()), set(supervisor.model.training.class_shares) or {""}
    yield Diagnosis(
        "classes", f"Seen: {_classes(seen)}. The model's: {_classes(known)}."
    ).warning_if(
        known != {""} and seen - known,
        f"The rule was not learned for {_classes(seen - known)}. Name classes as in the "
        "recording, or learn again.",
    )
    if supervisor.model.examples:
        yield _places(survey)


def _places(survey: Survey) -> Diagnosis:
    tracks = survey.supervisor.model.examples
    recorded = np.concatenate([places_of(track.signals) for track in tracks])
    steps = list(survey.steps)[:: 1 + len(survey.steps) // _MOST_COMPARED]
    distances = np.array([np.abs(recorded - complex(step.x, step.y)).min() for step in steps])
    share = float(np.mean(distances <= _NEAR_METRES))
    return Diagnosis(
        "places",
        f"{share:.0%} of positions are within {_NEAR_METRES:g} m of a recorded track; the median "
        f"distance is {np.median(distances):.1f} m.",
    ).warning_if(
        share < _LEAST_NEAR_SHARE,
        "Check that the map, its origin and 'frame' are those of the recording, or learn again.",
    )


def _robot(survey: Survey, options: MonitorOptions) -> Diagnosis:
    if (position := survey.supervisor.robot.position) is not None:
        return Diagnosis("robot", f"At ({position[0]:.1f}, {position[1]:.1f}).")
    given = options.robot.frame or options.robot.topic or options.robot.id
    return Diagnosis(
        "robot",
        "Its position is unknown, so every agent counts as next to it, and no zone lets it out.",
        f"Check that {given!r} is published." if given else "Set 'robot.frame', as to base_link.",
        Level.WARNING,
    )


def _stop(graph: Graph) -> Diagnosis:
    flag, cloud, zones = (graph.listeners[name] for name in OBEYED_TOPICS)
    text = f"{graph.stop_topic} is heard by {_listed(flag) or 'nobody'}"
    text += f", and {graph.stop_topic}_cloud by {_listed(cloud)}." if cloud else "."
    return (
        Diagnosis("stop", text)
        .warning_if(not flag and not cloud, "Merge config/nav2.yaml, or obey ~/constraints.")
        .warning_if(
            not cloud and any("collision_monitor" in name for name in zones),
            "The collision monitor does not stop the robot for it. Merge config/nav2.yaml again, "
            "for its source stl_stop.",
        )
        .warning_if(
            any("mux" in name for name in flag),
            "Remove twist_mux's lock, and merge config/nav2.yaml again. A locked twist_mux sends "
            "no zero velocity, so a base with no command timeout DRIVES ON through a stop.",
        )
    )


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + ", ..." * (len(names) > _MOST_NAMED)


def _classes(names: set[str]) -> str:
    return _listed(sorted(name or "no class" for name in names))


def _counted(reasons: Counter[str]) -> str:
    return "; ".join(f"{reason} ({count})" for reason, count in reasons.most_common())
