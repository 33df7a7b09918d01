"""Rules on distance and on direction, learned from good behaviour and tried on bad."""

import logging

import numpy as np

from benchmarks.public_data import recordings
from benchmarks.seeds import summary
from stl_conformal_ros import Recording, learn, replay, robustness
from stl_conformal_ros.conformal.quantile import conformal_quantile
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.parallel import parallel_map

SEEDS = 10
ALERTS = ("at_risk", "violated")
DEADLINE = 1.5


def first_alerts(model, data):
    """Return the seconds from each agent's first step to its first alert; inf with none."""
    starts, delays = {}, {}
    for row in replay(model, data):
        start = starts.setdefault(row.agent, row.time)
        delay = row.time - start if row.status in ALERTS else np.inf
        delays[row.agent] = min(delays.get(row.agent, np.inf), delay)
    return delays


def passing(seed):
    """Each seed draws a fifth of the polite encounters to test on."""
    logging.disable(logging.WARNING)
    polite, rng = recordings("passing_compliant"), np.random.default_rng(seed)
    encounters = sorted({each.agent.split("/")[0] for each in polite})
    held = set(rng.choice(encounters, len(encounters) // 5, replace=False))
    given, unseen = (
        [each for each in polite if (each.agent.split("/")[0] in held) == is_held]
        for is_held in (False, True)
    )
    model = learn({}, given, seed=seed)

    def robots(data):
        return [track for track in tracks_for(model, data) if track.agent_class == "robot"]

    ours = {"has the clause": 100 * ("distance(" in model.formula)}
    peer, closest = {}, "always(distance() > 0)"
    threshold = -conformal_quantile(-robustness(closest, robots(given)), 0.05)
    for label, data in (("bad", recordings("passing_non_compliant")), ("good", unseen)):
        tracks, delays = robots(data), first_alerts(model, data)
        broken = robustness(model.formula, tracks, model.config.regions) <= 0
        ours[f"{label} rejected"] = 100 * broken.mean()
        ours[f"{label} alerted"] = 100 * np.mean([delays[t.agent] < np.inf for t in tracks])
        peer[f"{label} rejected"] = 100 * np.mean(robustness(closest, tracks) < threshold)
    return ours, peer


def joined_at_a_third(agent):
    rest = slice(len(agent.times) // 3, None)
    signals = {name: values[rest] for name, values in agent.signals.items()}
    return Recording(agent.agent, agent.agent_class, agent.times[rest], signals)


def corridor(seed):
    logging.disable(logging.WARNING)
    model = learn({}, recordings("corridor_one_way"), seed=seed)
    everyone = list(map(joined_at_a_third, recordings("corridor_two_way")))
    alerts = first_alerts(model, everyone)
    delays = np.array([alerts[each.agent] for each in everyone])
    tracks = {track.agent: track for track in tracks_for(model, everyone)}
    tracks = [tracks[each.agent] for each in everyone]
    broken = robustness(model.formula, tracks, model.config.regions) <= 0
    is_wrong = np.array([each.signals["y"][-1] > each.signals["y"][0] for each in everyone])
    ours = {
        "has the clause": 100 * any(name in model.formula for name in ("velocity(", "_flow(")),
        "bad rejected": 100 * broken[is_wrong].mean(),
        "bad alerted": 100 * np.mean(delays[is_wrong] <= DEADLINE),
        "good rejected": 100 * broken[~is_wrong].mean(),
        "good alerted": 100 * np.mean(delays[~is_wrong] < np.inf),
    }
    given = tracks_for(model, recordings("corridor_one_way"))
    northmost = "always(velocity(south) > 0)"
    threshold = -conformal_quantile(-robustness(northmost, given), 0.05)
    flagged = robustness(northmost, tracks) < threshold
    rejected = {"bad rejected": flagged[is_wrong], "good rejected": flagged[~is_wrong]}
    return ours, {key: 100 * marks.mean() for key, marks in rejected.items()}


def run():
    ours, peer = zip(*parallel_map(passing, range(SEEDS), "passing"), strict=True)
    one_way, its_peer = zip(*parallel_map(corridor, range(SEEDS), "corridor"), strict=True)
    rows = {
        "passing": ours,
        "· least distance": peer,
        "corridor": one_way,
        "· least velocity south": its_peer,
    }
    return [{"scene": label, **summary(runs)} for label, runs in rows.items()]
