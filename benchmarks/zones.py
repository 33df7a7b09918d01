"""Coverage and area of the calibrated zones on later tracks, beside discs that hold as many paths.

The discs are one weighted maximum over the times ahead (after Cleaveland et al., 2024). Their
weights come from all the earlier tracks, and their size is set in hindsight.
"""

from dataclasses import replace

import numpy as np

from benchmarks.public_data import SITE, earlier_and_later, recordings
from stl_conformal_ros import Config, evaluate, learn
from stl_conformal_ros.demo.warehouse import REGIONS, TRUE_RULE, poorly_tracked, simulate
from stl_conformal_ros.forecasting.motion_history import VELOCITIES
from stl_conformal_ros.forecasting.recorded_steps import RecordedSteps
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.monitoring.zones import replay_zones
from stl_conformal_ros.parallel import parallel_map

SCENES = ("eth", "zara02", "students03")
NOISES = (0.0, 0.05)
SEEDS = 3


def with_noise(agents, noise, seed):
    rng = np.random.default_rng(seed)
    return [
        replace(a, signals={n: a.signals[n] + rng.normal(0, noise, len(a.times)) for n in "xy"})
        for a in agents
    ]


def site(scene, noise, seed):
    """Return a model, the earlier and the later tracks as seen, and the later as they were."""
    earlier, later = earlier_and_later(with_noise(recordings(scene), noise, seed), 0.7)
    truth = earlier_and_later(recordings(scene), 0.7)[1]
    return learn(SITE, earlier, seed=seed), earlier, later, truth


def disc_errors(tracks, ahead):
    """Return the steps with a velocity and a whole path, and the errors of each smoothing there."""
    recorded, steps = RecordedSteps.of(tracks), np.arange(1, len(ahead) + 1)
    rows = np.flatnonzero((recorded.left >= len(ahead)) & (recorded.history.moves > 0))
    paths, history = recorded.paths(rows, steps), recorded.history
    straight = history.place[rows, None] + history.velocities[rows].T[..., None] * ahead
    return rows, paths, np.abs(paths - straight)


def warehouse_site(seed):
    """Poorly tracked, with enough breakers of the true rule to calibrate them apart."""
    scene = poorly_tracked(simulate(2000, seed=seed, breaker_share=0.06, arrivals_per_second=2))
    earlier, later = earlier_and_later(scene.recordings, 0.7)
    return learn(Config(regions=REGIONS, formula=TRUE_RULE), earlier, seed=seed), earlier, later


def held_and_area(model, tracks, rows, paths):
    first, held, areas = 0, [], []
    for zones in replay_zones(model, tracks):
        steps = first + np.arange(len(zones.agents))
        ellipses = zones.of(np.isin(steps, rows)).ellipses
        held += list(ellipses.scores(paths[np.isin(rows, steps)]) <= 1)
        areas += list(ellipses.areas())
        first += len(steps)
    return np.mean(held), np.mean(areas)


def figures(job):
    model, earlier, later, *_ = warehouse_site(job[-1]) if job[0] == "warehouse" else site(*job)
    tracks, ahead = tracks_for(model, later), model.zone_model.forecaster.seconds
    rows, paths, errors = disc_errors(tracks, ahead)
    weights = np.quantile(disc_errors(tracks_for(model, earlier), ahead)[2], 0.9, axis=1)
    held, area = held_and_area(model, tracks, rows, paths)
    discs = [
        np.pi * np.mean(weights[n] ** 2) * np.quantile((errors[n] / weights[n]).max(1), held) ** 2
        for n in range(VELOCITIES)
    ]
    record = evaluate(model, tracks).zones
    return {
        "held, by track": 100 * record.everyone.held.share,
        "held, all paths": 100 * record.everyone.held_paths,
        "area": record.everyone.area,
        "of the discs'": area / discs[0],
        "of smoothed discs'": area / min(discs),
        "satisfied": record.satisfied,
        "others": record.others,
    }


def row(name, runs):
    def cell(key, worst, digits):
        values = [run[key] for run in runs]
        return f"{np.mean(values):.{digits}f} ({worst(values):.{digits}f})"

    def group(key):
        records = [run[key] for run in runs if run[key].paths]
        if not records:
            return ""
        paths = [record.paths for record in records]
        held, area = np.average([(r.held_paths, r.area) for r in records], 0, paths)
        return f"{100 * held:.0f}% of {sum(paths) / len(runs):,.0f} in {area:.1f}"

    return {
        "scene": name,
        **{key: cell(key, min, 1) for key in ("held, by track", "held, all paths")},
        **{key: cell(key, max, 2) for key in ("area", "of the discs'", "of smoothed discs'")},
        **{key: group(key) for key in ("satisfied", "others")},
    }


def name_of(scene, noise):
    return scene + (f", {100 * noise:g} cm of noise" if noise else "")


def run():
    settings = [(scene, noise) for scene in SCENES for noise in NOISES] + [("warehouse", 0)]
    jobs = [(*setting, seed) for setting in settings for seed in range(SEEDS)]
    runs = parallel_map(figures, jobs, "learning")
    return [row(name_of(*s), runs[n * SEEDS : (n + 1) * SEEDS]) for n, s in enumerate(settings)]
