"""Rules that real agents break: how many breakers are warned of in time, beside two peers."""

import logging

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

from benchmarks.public_data import DAY, SITE, day, earlier_and_later, recordings
from stl_conformal_ros import learn, load_config, robustness
from stl_conformal_ros.conformal.alert_thresholds import first_true, steps_of_notice
from stl_conformal_ros.conformal.features import FeatureExtractor
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.monitoring.outcomes import NOT_SEEN, outcomes_on
from stl_conformal_ros.monitoring.status import AT_RISK, SATISFIED
from stl_conformal_ros.parallel import parallel_map
from stl_conformal_ros.tracks import build_tracks
from stl_conformal_ros.tracks.stepwise import lengths_and_starts, run_stepwise

SCENES = {"eth": SITE, "zara02": SITE, "students03": SITE, "VRU": {}, "Edinburgh, a day": DAY}
BOXES = 5
QUICKLY = {"predictor": "network", "zones": {"horizon": 0}, "alerts": {"when": "soon"}}
HOLD_SECONDS = 1.5


def agents_of(scene):
    return day(0) if scene.startswith("Edinburgh") else recordings(scene)


def rules_for(scene):
    """Yield boxes of 2 by 2 m that 5 to 25% enter, and limits that a fifth break."""
    rng, settings = np.random.default_rng(0), load_config(SCENES[scene]).builder
    tracks = build_tracks(earlier_and_later(agents_of(scene), 0.7)[0], settings)
    beginnings = [track.cut(0, steps_of_notice(2, settings.period)) for track in tracks]
    points, boxes = np.vstack([np.c_[t.signals["x"], t.signals["y"]] for t in tracks]), 0
    while boxes < BOXES:
        centre = rng.choice(points) + rng.normal(0, 1, 2)
        rule = {
            "regions": {"cell": {"box": np.r_[centre - 1, centre + 1].round(2).tolist()}},
            "formula": "always(not inside(cell))",
        }
        enter, at_once = (
            np.mean(robustness(rule["formula"], each, load_config(rule).regions) <= 0)
            for each in (tracks, beginnings)
        )
        if 0.05 <= enter <= 0.25 and at_once < enter / 2:
            boxes += 1
            yield "box", rule
    fastest = -robustness("always(pace() < 0)", tracks)
    yield "speed", {"formula": f"always(pace() < {np.quantile(fastest, 0.8):.2f})"}
    if scene != "VRU":  # its start times are made up, so its agents never met
        nearest = robustness("always(distance() > 0)", tracks)
        yield "distance", {"formula": f"always(distance() > {np.quantile(nearest, 0.2):.2f})"}


class Steps:
    """All the steps of some tracks, with what the peers see of each."""

    def __init__(self, model, tracks):
        features = run_stepwise(tracks, FeatureExtractor(model.estimator.rule).step)
        lengths, self.starts = lengths_and_starts(tracks)
        self.first_rows = np.repeat(self.starts, lengths)
        self.keeps = features.so_far[self.starts + lengths - 1] > 0
        self.break_rows = self.starts + first_true(features.sure_upper <= 0, lengths)
        steps_left = np.repeat(self.break_rows, lengths) - np.arange(lengths.sum())
        self.seconds_left = np.where(
            np.repeat(self.keeps, lengths), np.inf, steps_left * model.config.period
        )
        self.margin = features.margin_ahead.clip(-100, 100)
        way_come = features.motion[:, :2] - features.motion[self.first_rows, :2]
        self.inputs = np.c_[self.margin, features.motion, way_come]


def peers_scores(given, later, period):
    """The peers get our tracks and our smoothed velocities, and all of the earlier 70%."""
    trees = HistGradientBoostingClassifier(
        max_iter=60, max_depth=4, monotonic_cst=[-1] + [0] * 6, early_stopping=False, random_state=0
    )
    unbroken = given.seconds_left > 0
    trees.fit(given.inputs[unbroken], given.seconds_left[unbroken] <= 3)
    scores = {"straight on": -later.margin, "boosted": trees.decision_function(later.inputs)}
    rows = np.arange(len(later.margin))
    recent = [
        np.maximum(rows - back, later.first_rows) for back in range(int(HOLD_SECONDS / period) + 1)
    ]
    return scores | {f"{name}, held": each[recent].max(axis=0) for name, each in scores.items()}


def one_run(case):
    """Return counts. Each peer's threshold is the lowest with no more false alerts than ours."""
    logging.disable(logging.WARNING)
    scene, _, rule = case
    given, later = earlier_and_later(agents_of(scene), 0.7)
    model = learn(SCENES[scene] | QUICKLY | rule, given)
    given, later = (
        [t for t in tracks_for(model, each) if not model.config.builder.is_blip(len(t))]
        for each in (given, later)
    )
    ours, period = outcomes_on(model, later)[0], model.config.period
    keeps = ours.truth > 0
    counted = ~keeps & (ours.severity_before[:, 1] != NOT_SEEN)
    false_alerts, before = ours.ever_alerted[keeps].sum(), ours.severity_before[counted]
    counts = {
        "keepers": keeps.sum(),
        "alerted": false_alerts,
        "breakers": counted.sum(),
        "relied on": (before[:, 0] == SATISFIED).sum(),
        "undecided": ours.undecided_steps[keeps].sum(),
        "steps": ours.steps[keeps].sum(),
        "ours": (before >= AT_RISK).sum(axis=0),
    }
    steps = Steps(model, later)
    rows = steps.break_rows[counted, None] - [steps_of_notice(s, period) for s in (1, 2)]
    for name, scores in peers_scores(Steps(model, given), steps, period).items():
        threshold = np.sort(np.maximum.reduceat(scores, steps.starts)[keeps])[-1 - false_alerts]
        counts[name] = (scores[rows] > threshold).sum(axis=0)
    return counts


def row_of(label, runs):
    total = {key: sum(each[key] for each in runs) for key in runs[0]}
    rates = [100 * each["alerted"] / each["keepers"] for each in runs]
    breakers = max(1, total["breakers"])
    warned = list(total)[list(total).index("ours") :]
    return {
        "rule": label,
        "runs": str(len(runs)),
        "breakers": str(total["breakers"]),
        "rule-keepers alerted": f"{np.mean(rates):.1f} ({max(rates):.1f})",
        **{name: "{:.0f}, {:.0f}".format(*100 * total[name] / breakers) for name in warned},
        "relied on": f"{100 * total['relied on'] / breakers:.0f}",
        "undecided": f"{100 * total['undecided'] / total['steps']:.0f}",
    }


def run():
    cases = [(scene, kind, rule) for scene in SCENES for kind, rule in rules_for(scene)]
    runs = list(zip(cases, parallel_map(one_run, cases, "written rules"), strict=True))

    def of(kind, scene=None):
        return [counts for (s, k, _), counts in runs if k == kind and scene in (None, s)]

    return [
        row_of("**keep-out boxes**", of("box")),
        *(row_of(f"· {scene}", of("box", scene)) for scene in SCENES),
        row_of("**speed limit**", of("speed")),
        row_of("**least distance**", of("distance")),
    ]
